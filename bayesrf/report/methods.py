"""A run's methods paragraph, and the references that it cites. methods.txt has the sentences."""

from textwrap import shorten
from typing import Any

from bayesrf._types import Summary
from bayesrf.earth.priors import unit_of
from bayesrf.io.models.model_file import model_from_tables
from bayesrf.report.canvas import words
from bayesrf.report.markup import filled
from bayesrf.results.captions import listed
from bayesrf.results.profile_table import is_profile, waves_of
from bayesrf.results.table import has_layers, measured_vp, stated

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
    "Liu & Niu, 2012": "Liu, H. & Niu, F. (2012), Estimating crustal seismic anisotropy with a "
    "joint analysis of radial and transverse receiver function data, Geophys. J. Int. 188.",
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
    "Zheng et al., 2023": "Zheng, X., Kottas, A. & Sansó, B. (2023), Nearest-neighbor mixture "
    "models for non-Gaussian spatial processes, Bayesian Anal. 18(4).",
    "Zhu & Kanamori, 2000": "Zhu, L. & Kanamori, H. (2000), Moho depth variation in southern "
    "California from teleseismic receiver functions, J. Geophys. Res. 105, 2969–2980.",
}


def methods(summary: Summary) -> tuple[str, list[str]]:
    """The paragraph for a result of `invert`, `joint` or `sample`, and its references, in order."""
    facts = _inputs(summary)
    if not is_profile(summary):
        facts |= _parameters(summary) | _terms(summary["settings"])
    text = " ".join(filled("methods.txt", summary=summary, speeds=_speeds, **facts).split())
    return text, [full for short, full in _REFERENCES.items() if short in text]


def _inputs(summary: Summary) -> dict[str, Any]:
    """The ``traces`` in words, whether a likelihood ``scored`` them, and all that was ``used``."""
    count = summary["traces"]["used"]
    beside = summary.get("s_traces", {}).get("used")
    phase = "S" if "sp" in summary and not beside else "P"
    traces = f"the {phase} receiver functions of {count} event{'s' * (count > 1)}"
    scored = count and set(summary["settings"].get("phases", ["stack"])) - {"timing"}
    used = [traces] if scored else []
    used += [f"the S receiver functions of {beside}"] if beside else []
    if "picks" in summary:
        used.append(f"{summary['picks']['used']} picked arrival times")
    if curve := summary.get("dispersion"):
        kinds = listed(kind for kind, points in curve["points"].items() if points)
        periods = "{:.3g}–{:.3g} s".format(*curve["periods"])
        used.append(
            f"{curve['used']} fundamental {waves_of(curve)} {kinds} velocities at {periods}"
        )
    return {"traces": traces, "scored": scored, "used": used}


def _parameters(summary: Summary) -> dict[str, Any]:
    """The ``free`` and the ``fixed`` ones in words, and the ``model`` unless it is a user's own."""
    free, fixed, model = [], [], None
    for key, spec in stated(summary).items():
        name, unit = words(key), unit_of(key)
        if key.endswith(".parallel_to"):
            fixed.append(f"{name} {words(spec)}")
        elif layer := measured_vp(summary).get(key):
            free.append(f"{name} as measured ({layer['vp']:.2f} ± {layer['error']:.2f} km/s)")
        elif isinstance(spec, str):
            free.append(f"{name} {shorten(spec, 80, placeholder=' ...)')} {unit}".strip())
        else:
            fixed.append(f"{name} at {spec:g} {unit}".strip())
    if has_layers(summary):
        model = model_from_tables(summary["model"], summary["model_definition"])
    return {"free": free, "fixed": fixed, "model": model}


def _terms(settings: Summary) -> dict[str, Any]:
    """The user's ``own`` likelihoods, and the phases of each of the other ``terms`` in words."""
    own, terms = list(filter(None, settings.get("extra_likelihood", "").split(", "))), []
    for name in (name for name in settings["likelihood"] if name not in own):
        by_interface: dict[str, list[str]] = {}
        # The first results of format 1 name no phases.
        for interface, phase in map(str.split, settings.get("phases", {}).get(name, ())):
            by_interface.setdefault(words(interface), []).append(phase)
        named = "; ".join(f"{listed(phases)} of {of}" for of, phases in by_interface.items())
        terms.append((name, named or "Ps and its multiples"))
    return {"own": own, "terms": terms}


def _speeds(held: Summary, link: str = "") -> str:
    """Those of the `held` values that are velocities, each after its name and the `link`."""
    return listed(f"{words(n)} {link}{v:g} km/s" for n, v in held.items() if unit_of(n) == "km/s")
