"""What uniform layers leave out of a basin's waveforms, as a Gaussian error that all events share.

A basin rings by the step in velocity at its floor. That is not the step between the means of two
layers if the sediment is compacted or either is finely layered, so a fit that ignores this is sure
of a wrong Vp. Such structure is random here, and keeps each layer's vertical travel times.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.earth.rock import ICE_DENSITY, density_from_vp
from bayesrf.likelihood.waveform.seismograms import Seismograms

_SEDIMENT_CELLS, _ROCK_CELLS = 12, 30  # in a layer
_RISES = 0.2, 0.2, 0.6  # of log Vs from the top of a sediment to its base, equally likely
_SEDIMENT_SD, _ROCK_SD = 0.04, 0.025  # of log velocity in fine layers
_CORRELATION = 0.1  # of those, over their layer's thickness
_ROCK_RISE = 0.05  # sd of that of log velocity
_PULSE_SD = 0.07  # of the log of its width: half a step between those that are tried
_SPREAD = 2.0  # the factor of one sd on each of the usual sizes
_NODES = np.linspace(-2, 2, 5)  # in such sds
_FLAT = 5.0  # times the spread of the fitted Earths: as good as a flat prior
_FAINT = 0.1  # of the noise's variance: an error that is left out
_NUDGE = 1e-3


def covariances(series: Seismograms, earths: Earth, cover: int) -> Array:
    """(3, sample, sample): from compaction, fine layers in the sediment, and the rock's structure.

    The top `cover` layers are sediment. Each is a mean over `earths`, at the usual size of that
    structure, for traces whose vertical has a unit peak.
    """
    compaction, sediment, rock = [], [], []
    for earth in map(earths.take, range(len(earths))):
        counts = np.where(np.arange(len(earth.thickness)) < cover, _SEDIMENT_CELLS, _ROCK_CELLS)
        layer = np.repeat(np.arange(len(earth.vp)), [*counts, 1])
        media = earth.vp[layer], earth.vs[layer], earth.density[layer]
        cells = Earth(np.repeat(earth.thickness / counts, counts), *media, water=earth.water)
        both, shear = _slopes(series, cells)
        for n, count in enumerate(counts):
            own, depth = layer == n, (np.arange(count) + 0.5) / count
            fine = cholesky(np.exp(-abs(depth[:, None] - depth) / _CORRELATION))
            fine -= fine.mean(axis=1, keepdims=True)
            if n < cover and earth.density[n] > ICE_DENSITY:  # ice is as even as rock
                compaction.append(_compacted(series, cells, own, depth))
                sediment += [_SEDIMENT_SD * fine @ both[own], _SEDIMENT_SD / 2 * fine @ shear[own]]
            else:
                rock += [_ROCK_SD * fine @ both[own], _ROCK_RISE * (depth - 0.5) @ both[own]]
    if (pulse := series.pulse).source != "stated":
        sharper = replace(series, pulse=replace(pulse, gauss=pulse.gauss * (1 + _PULSE_SD)))
        sediment.append((sharper.predict(earths) - series.predict(earths)).reshape(len(earths), -1))
    if earths.water is not None:
        made, (decay, causal, damping) = series.predict(earths), series.ringing
        steps = {
            "decay": 0.95 * decay,
            "causal": abs(causal - 0.15),
            "damping": 1.4 * damping + 1e-3,
        }
        for other in (series.ringing._replace(**{key: value}) for key, value in steps.items()):
            change = replace(series, ringing=other).predict(earths) - made
            sediment.append(change.reshape(len(earths), -1))
    none = [np.zeros(series.values.size)]
    parts = (np.vstack(own or none) for own in (compaction, sediment, rock))
    return np.array([rows.T @ rows for rows in parts]) / len(earths)


def principal_errors(parts: Array, residuals: Array) -> tuple[Array, Array]:
    """Variances and axes (sample, axis) of the sum of `parts`, each at its size given `residuals`.

    All are in units of the noise, and `residuals` has a row for each fitted Earth. What the
    parameters can change is integrated out, since the fit has hidden that much of the error.
    """
    free = _FLAT * (residuals - (mean := residuals.mean(axis=0))) / np.sqrt(len(residuals))
    # Few directions matter, whatever the sizes.
    spans, basis = np.linalg.eigh(free.T @ free + parts.sum(axis=0))
    basis = basis[:, spans >= min(_FAINT / _SPREAD ** (2 * _NODES[-1]), spans[-1])]
    mean, free, parts = mean @ basis, free @ basis, basis.T @ parts @ basis
    nodes = np.array(list(product(_NODES, repeat=len(parts))))
    squares, logs = _SPREAD ** (2 * nodes), -0.5 * (nodes**2).sum(axis=1)
    steady = np.eye(len(mean)) + free.T @ free
    for n, own in enumerate(squares):
        root = np.linalg.cholesky(steady + parts.T @ own)
        white = solve_triangular(root, mean, lower=True, check_finite=False)
        logs[n] -= 0.5 * white @ white + np.log(root.diagonal()).sum()
    variances, axes = np.linalg.eigh(parts.T @ (softmax(logs) @ squares))
    return variances[variances > _FAINT], basis @ axes[:, variances > _FAINT]


def _slopes(series: Seismograms, cells: Earth) -> Array:
    """(2, cell, sample): the series' change with the log of both velocities, and of Vs alone."""
    vp, vs, none = cells.vp, cells.vs, np.zeros_like(cells.vp)
    denser = cells.density * (density_from_vp(vp * (1 + _NUDGE)) / density_from_vp(vp) - 1) / _NUDGE
    rates = np.array([[vp, vs, denser], [none, vs, none]]).swapaxes(1, 2)
    if cells.water is None:
        return series.derivatives(cells, rates)[1].reshape(2, len(vp), -1)
    nudged = cells.repeated(1 + 2 * len(vp))  # the quick derivatives know no water
    for n, field in enumerate((nudged.vp, nudged.vs, nudged.density)):
        field[1:] += _NUDGE * np.vstack([np.diag(own) for own in rates[..., n]])
    made = series.predict(nudged).astype(float)
    return (made[1:] - made[0]).reshape(2, len(vp), -1) / _NUDGE


def _compacted(series: Seismograms, cells: Earth, own: Array, depth: Array) -> Array:
    """Rows whose squares sum to the mean square change as the cells `own` get faster with `depth`.

    Compaction is too strong to be linear. It is steady or quickest at the top, and Vp rises as
    much as Vs or half as much.
    """
    rise, power, share = np.array(list(product(_RISES, (1, 0.5), (1, 0.5)))).T[..., None]
    earths = cells.repeated(1 + len(rise))
    for speeds, logs in (earths.vs, rise * depth**power), (earths.vp, share * rise * depth**power):
        speeds[1:, own] *= np.exp(logs) * np.exp(-logs).mean(axis=1, keepdims=True)
    earths.density[:] *= density_from_vp(earths.vp) / density_from_vp(cells.vp)
    made = series.predict(earths).reshape(len(earths), -1)
    # A ray may not cross the fastest of them.
    return np.nan_to_num(made[1:] - made[0]) / np.sqrt(len(rise))
