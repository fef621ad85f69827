"""Crust and slab structure from receiver functions, as a posterior beside the grid search.

The names in `__all__` are the public interface. They are imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesrf._errors import InputError
from bayesrf._version import __version__

if TYPE_CHECKING:
    from bayesrf import plot
    from bayesrf.imaging.ccp.dip_section import dip_section
    from bayesrf.imaging.ccp.job import ccp
    from bayesrf.imaging.ccp.transition_zone import transition_zone
    from bayesrf.imaging.lvz.job import detect_lvz
    from bayesrf.imaging.surface_waves.tomography import tomography
    from bayesrf.imaging.volume.planted import synthesize_network
    from bayesrf.io.models.model_file import load_model
    from bayesrf.io.rf.inspection import inspect
    from bayesrf.io.rf.reader import read
    from bayesrf.methods.calibrate.study import calibrate
    from bayesrf.methods.classes import fit_classes
    from bayesrf.methods.compare import compare
    from bayesrf.methods.invert import grid_search, invert
    from bayesrf.methods.joint.job import joint
    from bayesrf.methods.layer import thin_layer
    from bayesrf.methods.pick import pick
    from bayesrf.methods.pn.job import pn_velocity
    from bayesrf.methods.rock import rock_properties
    from bayesrf.methods.simulate import synthesize
    from bayesrf.network.assembly import assemble
    from bayesrf.network.job import survey
    from bayesrf.network.regional import regional
    from bayesrf.processing.download import download
    from bayesrf.processing.job import make_receiver_functions
    from bayesrf.report.page import write_report
    from bayesrf.results.result import Result, load

_HOMES = {
    "detect_lvz": "imaging.lvz.job",
    "fit_classes": "methods.classes",
    "Result": "results.result",
    "assemble": "network.assembly",
    "calibrate": "methods.calibrate.study",
    "ccp": "imaging.ccp.job",
    "dip_section": "imaging.ccp.dip_section",
    "transition_zone": "imaging.ccp.transition_zone",
    "compare": "methods.compare",
    "download": "processing.download",
    "grid_search": "methods.invert",
    "inspect": "io.rf.inspection",
    "invert": "methods.invert",
    "joint": "methods.joint.job",
    "load": "results.result",
    "load_model": "io.models.model_file",
    "make_receiver_functions": "processing.job",
    "pn_velocity": "methods.pn.job",
    "rock_properties": "methods.rock",
    "pick": "methods.pick",
    "read": "io.rf.reader",
    "regional": "network.regional",
    "survey": "network.job",
    "synthesize": "methods.simulate",
    "synthesize_network": "imaging.volume.planted",
    "thin_layer": "methods.layer",
    "tomography": "imaging.surface_waves.tomography",
    "write_report": "report.page",
}
__all__ = [
    "InputError",
    "Result",
    "__version__",
    "assemble",
    "calibrate",
    "ccp",
    "compare",
    "detect_lvz",
    "dip_section",
    "download",
    "fit_classes",
    "grid_search",
    "inspect",
    "invert",
    "joint",
    "load",
    "load_model",
    "make_receiver_functions",
    "pick",
    "plot",
    "pn_velocity",
    "read",
    "regional",
    "rock_properties",
    "survey",
    "synthesize",
    "synthesize_network",
    "thin_layer",
    "tomography",
    "transition_zone",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("bayesrf.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesrf' has no attribute {name!r}")
    return getattr(import_module(f"bayesrf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
