"""The figures of a result (docs/figures.md).

Each takes a `Result` and optionally ``ax``, and returns a matplotlib Figure one column wide, which
is neither shown nor saved. ``ax`` is one Axes for each panel, or a single one to be divided.
"""

from bayesrf.report.ccp import ccp_section, ccp_slices
from bayesrf.report.chains import ranks, trace
from bayesrf.report.classes import classes
from bayesrf.report.fits import fit, residuals, sp
from bayesrf.report.lvz import lvz
from bayesrf.report.maps import station_map
from bayesrf.report.marginals import constraints, corner, priors
from bayesrf.report.network import network_map, network_section
from bayesrf.report.noise import noise
from bayesrf.report.phase_maps import phase_map
from bayesrf.report.profiles import dispersion, profile, profile_choice, waveforms
from bayesrf.report.sections import coverage, section
from bayesrf.report.sensitivity import sensitivity
from bayesrf.report.stacks import phase_stacks, stack
from bayesrf.report.structure import cross_section, velocity
from bayesrf.report.studies import calibration
from bayesrf.report.traces import bands, traces
from bayesrf.report.transition_zone import transition_maps, transition_section
from bayesrf.report.volume import depth_slice, moho_map, vs_section
from bayesrf.report.wedge import pn, rock

__all__ = [
    "bands",
    "calibration",
    "ccp_section",
    "ccp_slices",
    "classes",
    "constraints",
    "corner",
    "coverage",
    "cross_section",
    "depth_slice",
    "dispersion",
    "fit",
    "lvz",
    "moho_map",
    "network_map",
    "network_section",
    "noise",
    "phase_map",
    "phase_stacks",
    "pn",
    "priors",
    "profile",
    "profile_choice",
    "ranks",
    "residuals",
    "rock",
    "section",
    "sensitivity",
    "sp",
    "stack",
    "station_map",
    "trace",
    "traces",
    "transition_maps",
    "transition_section",
    "velocity",
    "vs_section",
    "waveforms",
]
