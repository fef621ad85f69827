"""What the radial stacks would look like in given Earths, under the noise that was measured."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve

from bayesrf.earth.layers import Earth
from bayesrf.likelihood.base import Replicates
from bayesrf.likelihood.stack.noise import STUDENT_SCALE
from bayesrf.likelihood.stack.ratio import StackRatio

_EVERY = 4  # lags that are kept: 0.5 / a apart, which still resolves the pulse


def replicate_stacks(ratio: StackRatio, earths: Earth, rng: np.random.Generator) -> Replicates:
    """(moveout, lag): the mean radial without direct P, with each kind of phase lined up in turn.

    A replicate has each arrival at a size drawn from its prior, and Gaussian noise under the pulse.
    """
    binned, noise, moveouts = ratio.binned, ratio.noise, ratio.moveouts
    step, count, pulse = binned.step, binned.samples.shape[1], binned.pulse
    lags, (usual, spread) = step * np.arange(count), moveouts.patterns.factors.T
    times, sizes = moveouts._replace(earths=earths.batch()).on(binned, ratio.traces)
    factors = noise.scale * rng.normal(usual, spread, times.shape[:2])[..., None]
    sizes = factors * (sizes[..., 0] + 1j * sizes[..., 1]) * binned.weights[:, 0]
    reach = round(6 * pulse.reach / step)
    shape = pulse.analytic(step * np.arange(-reach, reach + 1))[0][None]
    deepest = {phase.name: k for k, phase in enumerate(moveouts.phases) if phase.name != "PsPs"}
    observed = np.zeros((len(deepest), count))
    simulated = np.zeros((len(earths), *observed.shape))
    for row, k in enumerate(deepest.values()):
        stretch = noise.flatten[k] / np.average(noise.flatten[k], weights=binned.weights[:, 0])
        own = lags / stretch[:, None]
        inside = own <= binned.ends[:, :1]
        where = np.broadcast_arrays(np.arange(len(own))[:, None], own / step)
        weight = np.maximum(binned.weights[:, 0] @ inside, binned.weights[:, 0].min())
        observed[row] = (map_coordinates(binned.samples[..., 0], where, order=1) * inside).sum(0)
        spikes, cells = np.zeros((len(earths), count), complex), np.rint(times * stretch / step)
        draw = np.arange(len(earths))[:, None, None]
        np.add.at(spikes, (draw, cells.clip(0, count - 1).astype(int)), sizes)
        variance = noise.variance[k, :, 0]
        level = np.interp(lags / noise.step, np.arange(len(variance)), variance)
        white = rng.standard_normal(spikes.shape) / np.linalg.norm(shape.real)
        coloured = fftconvolve(white, shape.real, "same") * np.sqrt(level * weight / STUDENT_SCALE)
        simulated[:, row] = (fftconvolve(spikes, shape, "same").real + coloured) / weight
        observed[row] /= weight
    kept = np.flatnonzero((lags > pulse.reach) & (lags < np.median(binned.ends[:, 0])))[::_EVERY]
    axes = {"moveout": np.array(list(deepest)), "lag": lags[kept]}
    return Replicates(observed[:, kept], simulated[..., kept], "coda rms of one trace", axes)
