"""A mixture of Student densities fitted to draws: the proposal that jumps between modes."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import gammaln

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.sampling.target import widest_gap_centre, wrap

_FREEDOM = 6.0  # tails heavier than the target's, or a walker that strays there sticks
_BROAD = 0.06  # weight of the part that spans the prior


class Mixture:
    """Fitted by expectation-maximisation, with at most `components` parts.

    Draws of the `prior` give it one part more, which reaches a low plateau between the modes.
    """

    _weights: Array
    _log_scale: Array

    def __init__(
        self,
        points: Array,
        period: Array,
        components: int,
        rng: np.random.Generator,
        prior: Array | None = None,
    ) -> None:
        self._period, self._centre = period, widest_gap_centre(points, period)
        points = wrap(points, period, self._centre)
        count, size = points.shape
        spread = points.std(axis=0) + 1e-12
        scaled = (points - points.mean(axis=0)) / spread
        # Seeds far apart, so that small modes get a part of their own.
        distances = [((scaled - scaled[rng.integers(count)]) ** 2).sum(axis=1)]
        for _ in range(min(components, count // (4 * size + 8)) - 1):
            nearest = np.min(distances, axis=0) + 1e-12
            seed = scaled[rng.choice(count, p=nearest / nearest.sum())]
            distances.append(((scaled - seed) ** 2).sum(axis=1))
        shares = np.eye(len(distances))[:, np.argmin(distances, axis=0)]
        for _ in range(12):
            self._update(points, shares[shares.sum(axis=1) > 1.5], spread)
            logs = self._log_parts(points)
            shares = np.exp(logs - logs.max(axis=0))
            shares /= shares.sum(axis=0)
        if prior is not None:
            shares = block_diag(shares[shares.sum(axis=1) > 1.5], np.ones(len(prior)))
            self._update(np.vstack([points, wrap(prior, period, self._centre)]), shares, spread)
        # Small modes are proposed more often than their weight, so that they are left sooner.
        flatter = self._weights**0.7
        if prior is not None:
            flatter[-1] = _BROAD / (1 - _BROAD) * flatter[:-1].sum()
        flatter /= flatter.sum()
        self._log_scale += np.log(flatter / self._weights)
        self._weights = flatter

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Points from the mixture, not wrapped."""
        part = np.searchsorted(self._weights.cumsum()[:-1], rng.random(count))
        noise = rng.standard_normal((count, self._means.shape[1], 1))
        noise /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1, 1)) / _FREEDOM)
        return self._means[part] + (self._roots[part] @ noise)[..., 0]

    def propose(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A fresh point for each of `points`, and the log Hastings factor of moving to it."""
        fresh = self.draw(rng, len(points))
        return fresh, self.log_density(points) - self.log_density(fresh, drawn=True)

    def log_density(self, points: Array, drawn: bool = False) -> Array:
        """The log density. Points just `drawn` are not wrapped, but barred beyond the cut."""
        inside = wrap(points, self._period, self._centre)
        logs = self._log_parts(inside)
        top = logs.max(axis=0)
        density = top + np.log(np.exp(logs - top).sum(axis=0))
        return np.where((inside == points).all(axis=1), density, np.inf) if drawn else density

    def _update(self, points: Array, shares: Array, spread: Array) -> None:
        size, totals = points.shape[1], shares.sum(axis=1)
        self._weights = totals / totals.sum()
        self._means = shares @ points / totals[:, None]
        covariance = _covariances(
            np.ascontiguousarray(points.T), np.ascontiguousarray(shares), self._means
        )
        # A part with few points cannot support every correlation.
        own = np.diagonal(covariance, axis1=1, axis2=2) * (0.2 * size / totals)[:, None]
        covariance += (own + 1e-7 * spread**2)[..., None] * np.eye(size)
        self._roots = np.linalg.cholesky(covariance)
        self._whiten = np.linalg.inv(self._roots).transpose(0, 2, 1).copy()
        self._log_scale = (
            np.log(self._weights)
            - np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
            + gammaln((_FREEDOM + size) / 2)
            - gammaln(_FREEDOM / 2)
            - size / 2 * np.log(_FREEDOM * np.pi)
        )

    def _log_parts(self, points: Array) -> Array:
        square = _squares(np.ascontiguousarray(points.T), self._means, self._whiten)
        power = (_FREEDOM + points.shape[1]) / 2
        # Single precision has vector instructions for the logarithm, and a proposal needs no more.
        return self._log_scale[:, None] - power * np.log(square.clip(max=1e38), dtype=np.float32)


@kernel
def _squares(columns: Array, means: Array, whiten: Array) -> Array:
    """1 + the squared distance of each point from each part, over the degrees of freedom."""
    size, count = columns.shape
    squares, white = np.ones((len(means), count)), np.empty(count)
    for part in range(len(means)):
        for j in range(size):
            white[:] = 0.0
            for i in range(j + 1):
                column, mean, factor = columns[i], means[part, i], whiten[part, i, j]
                for n in range(count):
                    white[n] += factor * (column[n] - mean)
            for n in range(count):
                squares[part, n] += white[n] * white[n] / _FREEDOM
    return squares


@kernel
def _covariances(columns: Array, shares: Array, means: Array) -> Array:
    """Of the points about each of `means`, weighted by that part's `shares`."""
    size, count = columns.shape
    covariances, offsets = np.empty((len(means), size, size)), np.empty((size, count))
    for part in range(len(means)):
        weights, total = shares[part], 0.0
        for n in range(count):
            total += weights[n]
        for i in range(size):
            for n in range(count):
                offsets[i, n] = columns[i, n] - means[part, i]
            for j in range(i + 1):
                moment = 0.0
                for n in range(count):
                    moment += weights[n] * offsets[i, n] * offsets[j, n]
                covariances[part, i, j] = covariances[part, j, i] = moment / total
    return covariances
