"""A methods paragraph with a run's own settings, and the references that it cites."""

from collections.abc import Iterator
from textwrap import shorten

from bayesrf.earth.priors import unit_of
from bayesrf.io.models.model_file import model_from_tables
from bayesrf.report.canvas import words
from bayesrf.results.profile_table import is_profile
from bayesrf.results.table import Summary, only_side_run_failed, profiled, worst_diagnostics

_REFERENCES = {
    "Audet et al., 2009": "Audet, P., Bostock, M. G., Christensen, N. I. & Peacock, S. M. (2009), "
    "Nature 457.",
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
}


def methods(summary: Summary) -> tuple[str, list[str]]:
    """The paragraph for a result of `invert` or `joint`, and its references, in order."""
    parts = [_data, _model, _scoring, _sampling, _classical]
    if is_profile(summary):
        parts = [_data, _bayesian, _sampling] if "diagnostics" in summary else [_data, _linearised]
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
    where = f"at station {summary['station']} with bayesrf {settings['version']}"
    yield f"We inverted {_listed(used)} {where}."
    if count and not scored:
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
    tables, free, fixed = summary["model_definition"], [], []
    for owner, table in tables.items():
        for key, spec in table.items() if isinstance(table, dict) else ():
            name, unit = words(f"{owner}.{key}"), unit_of(key)
            if key == "parallel_to":
                fixed.append(f"{words(owner)} parallel to {words(spec)}")
            elif layer := profiled(summary).get(f"{owner}.{key}"):
                free.append(
                    f"{name} from a profile ({layer['vp']:.2f} ± {layer['error']:.2f} km/s)"
                )
            elif isinstance(spec, str):
                free.append(f"{name} {shorten(spec, 80, placeholder=' ...)')} {unit}".strip())
            else:
                fixed.append(f"{name} at {spec:g} {unit}".strip())
    layers = _listed([words(name) for name in tables["layers"]])
    yield f"The model has uniform, isotropic layers ({layers}) with planar interfaces."
    yield f"The priors were {_listed(free)}."
    if fixed:
        yield f"We fixed {_listed(fixed)}."


def _scoring(summary: Summary) -> Iterator[str]:
    # The first results of format 1 name no phases.
    for name, phases in summary["settings"].get("phases", {"stack": []}).items():
        by_interface: dict[str, list[str]] = {}
        for interface, phase in map(str.split, phases):
            by_interface.setdefault(words(interface), []).append(phase)
        named = "; ".join(f"{_listed(own)} of {of}" for of, own in by_interface.items())
        yield _LIKELIHOODS[name].format(named or "Ps and its multiples")
    if "dispersion" in summary:
        yield (
            "The dispersion of the flat layers beneath the station has a Gaussian likelihood, with "
            "its noise level integrated out and with errors for the gradients that the layers lack."
        )
    if own := summary["settings"].get("extra_likelihood"):
        yield f"A likelihood of our own ({own}) was added."
    if constraints := summary.get("constraints"):
        stated = [entry["text"].replace("+-", "±") for entry in constraints["stated"]]
        stated += ["a profile of Vp"] * bool(constraints["vp_profile"])
        yield f"Active-source constraints entered with Gaussian errors: {_listed(stated)}."


def _sampling(summary: Summary) -> Iterator[str]:
    settings, (r_hat, ess) = summary["settings"], worst_diagnostics(summary)
    starts = "" if is_profile(summary) else " with tempered starts"
    yield (
        f"We sampled the posterior with emcee (Foreman-Mackey et al., 2013), in "
        f"{settings['chains']} ensembles of {settings['walkers']} walkers{starts}, "
        f"for {settings['steps']} steps after {settings['burn_in']} of burn-in (seed "
        f"{summary['seed']})."
    )
    yield (
        f"R-hat was at most {r_hat:.3f} and the effective sample size at least {ess:.0f} (Vehtari "
        "et al., 2021), both as defined in ArviZ (Kumar et al., 2019)."
    )
    if only_side_run_failed(summary):
        yield "An auxiliary run did not converge."
    elif not summary["converged"]:
        yield "The sampler did not converge."
    if len(summary.get("modes", ())) > 1:
        yield f"The posterior has {len(summary['modes'])} modes."
    yield "We report medians and equal-tailed 95% credible intervals."
    if "fixed_vp" in summary and summary["classical"]:
        yield "A second posterior had each Vp fixed at the value of the classical stack."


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
    resampled = f", and by {settings['bootstrap']} bootstrap resamples" * bool(
        settings["bootstrap"]
    )
    yield (
        f"Its errors are given by the region of a one-sided t-test at {settings['confidence']:.0%} "
        f"(Rossi et al., 2006){resampled}."
    )
    if summary.get("constraints", {}).get("windows"):
        yield "The stack was also searched within the constraints (Janiszewski et al., 2013)."
