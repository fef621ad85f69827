"""A methods paragraph with a run's own settings, and the references that it cites."""

from collections.abc import Iterator
from textwrap import shorten

from bayesrf.earth.priors import unit_of
from bayesrf.io.models.model_file import model_from_tables
from bayesrf.report.canvas import words
from bayesrf.results.profile_table import is_profile
from bayesrf.results.table import (
    Summary,
    has_layers,
    only_side_run_failed,
    profiled,
    stated,
    worst_diagnostics,
)

_REFERENCES = {
    "Audet et al., 2009": "Audet, P., Bostock, M. G., Christensen, N. I. & Peacock, S. M. (2009), "
    "Nature 457.",
    "Del Moral et al., 2006": "Del Moral, P., Doucet, A. & Jasra, A. (2006), Sequential Monte "
    "Carlo samplers, J. R. Stat. Soc. B 68, 411–436.",
    "Foreman-Mackey et al., 2013": "Foreman-Mackey, D., Hogg, D. W., Lang, D. & Goodman, J. "
    "(2013), emcee: the MCMC hammer, PASP 125, 306–312.",
    "Frederiksen & Bostock, 2000": "Frederiksen, A. W. & Bostock, M. G. (2000), Modelling "
    "teleseismic waves in dipping anisotropic structures, Geophys. J. Int. 141, 401–412.",
    "Janiszewski et al., 2013": "Janiszewski, H. A., Abers, G. A., Shillington, D. J. & Calkins, "
    "J. A. (2013), Crustal structure along the Aleutian island arc, Geochem. Geophys. Geosyst. 14, "
    "doi:10.1002/ggge.20211.",
    "Julià et al., 2000": "Julià, J., Ammon, C. J., Herrmann, R. B. & Correig, A. M. (2000), Joint "
    "inversion of receiver function and surface wave dispersion observations, Geophys. J. Int. "
    "143, 99–112.",
    "Kumar et al., 2019": "Kumar, R., Carroll, C., Hartikainen, A. & Martin, O. (2019), ArviZ, "
    "J. Open Source Softw. 4(33), 1143.",
    "Rossi et al., 2006": "Rossi, G., Abers, G. A., Rondenay, S. & Christensen, D. H. (2006), "
    "Unusual mantle Poisson's ratio, subduction, and crustal structure in central Alaska, "
    "J. Geophys. Res. 111, B09311, doi:10.1029/2005JB003956.",
    "ter Braak, 2006": "ter Braak, C. J. F. (2006), A Markov chain Monte Carlo version of the "
    "genetic algorithm Differential Evolution, Stat. Comput. 16, 239–249.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. & Bürkner, P.-C. "
    "(2021), Rank-normalization, folding, and localization, Bayesian Anal. 16(2), 667–718.",
    "Ward & Lin, 2018": "Ward, K. M. & Lin, F.-C. (2018), Lithospheric structure across the "
    "Alaskan cordillera from the joint inversion of surface waves and receiver functions, "
    "J. Geophys. Res. Solid Earth 123, doi:10.1029/2018JB015967.",
    "Yu et al., 2015": "Yu, Y., Song, J., Liu, K. H. & Gao, S. S. (2015), J. Geophys. Res. Solid "
    "Earth 120.",
    "Zhu & Kanamori, 2000": "Zhu, L. & Kanamori, H. (2000), Moho depth variation in southern "
    "California from teleseismic receiver functions, J. Geophys. Res. 105, 2969–2980.",
}
_RAYS = "predicted by plane-wave rays (Frederiksen & Bostock, 2000)"
_LIKELIHOODS = {
    "stack": f"The likelihood scores the traces stacked at the times of {{}}, {_RAYS}, against "
    "noise that is measured from the same stacks at other lags.",
    "waveform": "The likelihood fits the mean radial waveform and its trend with slowness to "
    "propagator synthetics, with the noise level integrated out.",
    "autocorrelation": "The likelihood scores the autocorrelation of the thin layer's pulses "
    "(Audet et al., 2009).",
    "timing": f"The picks of {{}} are compared with the times {_RAYS}, allowing for wrong picks "
    "and for errors that picks share.",
    "dispersion": "The dispersion of the flat layers beneath the station has a Gaussian "
    "likelihood, with its noise level integrated out and with errors for the gradients that the "
    "layers lack.",
}
_OUR_MOVES = (
    "an independent proposal from a mixture of Student densities fitted to earlier draws, and then "
    "a differential-evolution move (ter Braak, 2006)"
)


def methods(summary: Summary) -> tuple[str, list[str]]:
    """The paragraph for a result of `invert`, `joint` or `sample`, and its references, in order."""
    parts = [_data, _model, _scoring, _sampling, _diagnostics, _classical]
    if is_profile(summary):
        sampled = [_bayesian, _sampling, _diagnostics]
        parts = [_data, *(sampled if "diagnostics" in summary else [_linearised])]
    text = " ".join(sentence for part in parts for sentence in part(summary))
    return text, [full for short, full in _REFERENCES.items() if short in text]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def _data(summary: Summary) -> Iterator[str]:
    settings, count, used = summary["settings"], summary["traces"]["used"], []
    traces = f"the P receiver functions of {count} event{'s' * (count > 1)}"
    scored = count and set(settings.get("phases", ["stack"])) - {"timing"}
    if scored:
        used.append(traces)
    if "picks" in summary:
        used.append(f"{summary['picks']['used']} picked arrival times")
    if curve := summary.get("dispersion"):
        kinds = _listed([kind for kind, points in curve["points"].items() if points])
        periods = "{:.3g}–{:.3g} s".format(*curve["periods"])
        used.append(f"{curve['used']} fundamental Rayleigh {kinds} velocities at {periods}")
    where = f" at station {summary['station']}" * (summary["station"] != "unnamed")
    yield f"We inverted {_listed(used) or 'our data'}{where} with bayesrf {settings['version']}."
    if count and not scored and summary.get("classical"):
        yield f"Only the classical stack used {traces}."
    if settings["baz"]:
        yield "Back-azimuths were limited to {:g}–{:g}°.".format(*settings["baz"])
    if settings["gauss"]:
        yield f"Only traces made with a Gaussian of {settings['gauss']:g} were used."
    if scored and (pulse := settings["pulse"]):
        gauss = summary.get("fit", {}).get("gauss", pulse["gauss"])
        origin = "as stated" if pulse["source"] == "stated" else f"from the {pulse['source']}"
        if is_profile(summary) and gauss < 0.999 * pulse["gauss"]:
            origin = f"after smoothing from {pulse['gauss']:.2f}"
        elif not is_profile(summary) and gauss != pulse["gauss"]:
            origin = "refined on the fit"
        yield f"The pulse was a Gaussian of a = {gauss:.2f} ({origin})."


def _model(summary: Summary) -> Iterator[str]:
    free, fixed = [], []
    for key, spec in stated(summary).items():
        name, unit = words(key), unit_of(key)
        if key.endswith(".parallel_to"):
            fixed.append(f"{name} {words(spec)}")
        elif layer := profiled(summary).get(key):
            free.append(f"{name} from a profile ({layer['vp']:.2f} ± {layer['error']:.2f} km/s)")
        elif isinstance(spec, str):
            free.append(f"{name} {shorten(spec, 80, placeholder=' ...)')} {unit}".strip())
        else:
            fixed.append(f"{name} at {spec:g} {unit}".strip())
    if has_layers(summary):
        layers = _listed([words(name) for name in summary["model_definition"]["layers"]])
        yield f"The model has uniform, isotropic layers ({layers}) with planar interfaces."
    else:
        yield f"The model is a parameterisation of our own ({summary['model']})."
    yield f"The priors were {_listed(free)}."
    if fixed:
        yield f"We fixed {_listed(fixed)}."


def _scoring(summary: Summary) -> Iterator[str]:
    settings = summary["settings"]
    own = list(filter(None, settings.get("extra_likelihood", "").split(", ")))
    for name in settings["likelihood"]:
        if name in own or name == "constraints":
            continue
        by_interface: dict[str, list[str]] = {}
        # The first results of format 1 name no phases.
        for interface, phase in map(str.split, settings.get("phases", {}).get(name, ())):
            by_interface.setdefault(words(interface), []).append(phase)
        named = "; ".join(f"{_listed(phases)} of {of}" for of, phases in by_interface.items())
        sentence = _LIKELIHOODS.get(name, f"The likelihood includes the term {name}.")
        yield sentence.format(named or "Ps and its multiples")
    if own:
        many = "likelihoods" if len(own) > 1 else "a likelihood"
        verb = "added" if set(settings["likelihood"]) - set(own) else "used"
        yield f"We {verb} {many} of our own ({_listed(own)})."
    if constraints := summary.get("constraints"):
        given = [entry["text"].replace("+-", "±") for entry in constraints["stated"]]
        given += ["a profile of Vp"] * bool(constraints["vp_profile"])
        yield f"Active-source constraints entered with Gaussian errors: {_listed(given)}."


def _sampling(summary: Summary) -> Iterator[str]:
    settings = summary["settings"]
    # In the results that ArviZ did not summarise, emcee only counted the steps.
    by_emcee, moves = _by_arviz(summary), settings.get("moves", {"default": True})
    yield (
        f"We sampled the posterior with {'emcee' if by_emcee else 'a sampler built on emcee'} "
        f"(Foreman-Mackey et al., 2013), in {settings['chains']} ensembles of "
        f"{settings['walkers']} walkers, for {settings['steps']} steps after "
        f"{settings['burn_in']} of burn-in (seed {summary['seed']})."
    )
    yield f"The walkers started from {_start(summary)}, and moved in {_coordinates(summary)}."
    if moves["default"]:
        yield f"Each step was {_OUR_MOVES}."
        return
    each = [f"{own['move']} ({own['weight']:.0%})" for own in moves["schedule"]]
    step = f"one of {_listed(each)}, at random" if len(each) > 1 else moves["schedule"][0]["move"]
    before = "Before the burn-in" + ", and at fixed Vp" * ("fixed_vp" in summary)
    yield f"Each step was {step}. {before}, a step was {_OUR_MOVES}."


def _start(summary: Summary) -> str:
    if is_profile(summary):
        return "Laplace's approximation at the peaks that a search had found"
    count = summary["settings"].get("tempered_starts", "several")
    runs = f"{count} independent runs of tempered sequential Monte Carlo (Del Moral et al., 2006)"
    return runs if count else "points that we gave"


def _coordinates(summary: Summary) -> str:
    if is_profile(summary):
        return "the logarithms of the depths and of Vs"
    if not has_layers(summary):
        return "the coordinates of that parameterisation"
    model = model_from_tables(summary["model"], summary["model_definition"])
    if set(model.geometry) <= set(model.free):
        return "the P and Ps delay times of the interfaces, in place of depths and free Vp/Vs"
    return "the parameters themselves"


def _by_arviz(summary: Summary) -> bool:
    return any("r_hat_steps" in entry for entry in summary["parameters"].values())


def _diagnostics(summary: Summary) -> Iterator[str]:
    r_hat, ess = worst_diagnostics(summary)
    yield (
        "With each ensemble as a chain, split both by walker and by step, the rank-normalised "
        f"R-hat was at most {r_hat:.3f}; the bulk and tail effective sample sizes were at least "
        f"{ess:.0f} (Vehtari et al., 2021)."
    )
    if only_side_run_failed(summary):
        yield "An auxiliary run did not converge."
    elif not summary["converged"]:
        yield "The sampler did not converge."
    if len(summary.get("modes", ())) > 1:
        yield f"The posterior has {len(summary['modes'])} modes."
    yield "We report medians and equal-tailed 95% credible intervals."
    how = "The diagnostics, the Monte Carlo errors and the intervals were computed by"
    if not _by_arviz(summary):
        how = "bayesrf computed the diagnostics, as they are defined in"
    yield f"{how} ArviZ (Kumar et al., 2019)."
    if fixed := summary.get("fixed_vp"):
        held = _listed([f"{words(name)} at {vp:g} km/s" for name, vp in fixed["vp"].items()])
        yield f"A second posterior had {held}{', as in the stack' * bool(summary['classical'])}."


def _linearised(summary: Summary) -> Iterator[str]:
    settings = summary["settings"]
    yield (
        "Vs in layers of 1 km, widening below 80 km, was found by damped, smoothed least squares "
        f"(Julià et al., 2000; Ward & Lin, 2018) from a homogeneous {settings['start']:g} km/s, "
        f"with a weight of {settings['weight']:g} on the receiver functions, smoothing "
        f"{settings['smoothing']:g} and damping {settings['damping']:g}, until the misfit fell by "
        f"less than 1% or for {settings['iterations']} iterations."
    )
    how = "fixed at" if settings["vpvs"] else "fitted as"
    yield f"The crust's Vp/Vs was {how} {summary['best']['crust.vpvs']:.2f}."
    yield (
        f"The profile fits the stacks in {summary['fit']['bins']} bins of slowness. Its 95% band "
        f"comes from {summary['ensemble']['members']} fits to single receiver functions, each with "
        f"the dispersion perturbed by its errors (seed {summary['seed']})."
    )
    yield "The Moho proxy is the depth at which Vs reaches 4.2 km/s."


def _bayesian(summary: Summary) -> Iterator[str]:
    counts = [
        f"{e['count']} ({e['probability']:.0%})"
        for e in summary["interfaces"]
        if e["from"] == "draws"
    ]
    yield (
        f"Propagator synthetics of flat, isotropic layers were fitted to stacks in "
        f"{summary['fit']['bins']} bins of slowness and to the dispersion, under a Gaussian "
        "likelihood with correlated errors. Fine layering and gradients within the layers were "
        "integrated out, and their sizes and the noise of each data set were inferred."
    )
    if vpvs := summary["settings"]["vpvs"]:
        yield f"The crust's Vp/Vs was fixed at {vpvs:g}."
    yield f"Profiles with {_listed(counts)} interfaces were pooled by their evidence."


def _classical(summary: Summary) -> Iterator[str]:
    settings = summary["classical_settings"]
    if not summary["classical"]:
        return
    weights = settings["weights"]
    weighted = "weighted by their inverse scatter"
    if weights != "scatter":
        weighted = f"with weights {_listed([f'{weight:.2g}' for weight in weights])}"
    held = [f"{words(n)} {v:g} km/s" for n, v in settings["held"].items() if unit_of(n) == "km/s"]
    searched = _listed([words(name) for name in summary["classical"]])
    yield (
        f"For comparison, we stacked Ps, PpPs and PpSs {weighted} over {searched} (Zhu & "
        f"Kanamori, 2000; Rossi et al., 2006), at {_listed(held)}."
    )
    model = model_from_tables(summary["model"], summary["model_definition"])
    calm = any(warning["code"] == "no_basin" for warning in summary["warnings"])
    basin = model.is_flat and model.sediment_layers and model.interfaces[0] in settings["stages"]
    if basin and not calm:
        yield "The basin was stacked first, and its ringing then removed (Yu et al., 2015)."
    if settings["dip_from"] == "posterior":
        yield "The stack took its dips from the posterior."
    if settings["depth_filter"]:
        yield f"It was low-passed along depth at {settings['depth_filter']:g} cycles/km."
    resampled = f", and by {count} bootstrap resamples" if (count := settings["bootstrap"]) else ""
    yield (
        f"Its errors are given by the region of a one-sided t-test at {settings['confidence']:.0%} "
        f"(Rossi et al., 2006){resampled}."
    )
    if summary.get("constraints", {}).get("windows"):
        yield "The stack was also searched within the constraints (Janiszewski et al., 2013)."
