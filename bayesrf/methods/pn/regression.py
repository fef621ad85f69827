"""Head-wave times against distance, with a free term for each event.

The paper's least squares takes every residual as independent. Two errors are not: that of a
station's delay recurs for every event, and that of an epicentre puts a gradient on its event's
times. Both are random effects here, and their scales are integrated over.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from bayesrf._types import Array

_DRAWS = 20_000
_STATION_SD = np.geomspace(0.005, 1.5, 12)  # s
_EVENT_SD = np.geomspace(5e-5, 0.015, 10)  # s/km
_DENSE = 500_000  # entries, under which a dense product is the faster
_FLOOR = 1e-4  # of the pick error, so that exact times still give a matrix that can be factored


class ErrorScales(NamedTuple):
    """The sd of a pick of unit weight (s), a station's delay (s), an event's gradient (s/km)."""

    pick: float
    station: float
    event: float


class Regression:
    """`time` (s) against `distance` (km), with one slowness for each `sector`.

    `across` is each station's offset at right angles to the ray, km. `indices` number each
    arrival's event, station and sector from 0. `sigma` gives the arrivals' relative errors, and
    `delay_sd` (s) what is known of the error of each station's correction.
    """

    def __init__(
        self,
        time: Array,
        distance: Array,
        across: Array,
        sigma: Array,
        indices: tuple[Array, Array, Array],
        delay_sd: Array,
    ) -> None:
        self.event, self.station, self.sector = indices
        self.weight, self.delay_sd = (np.median(sigma) / sigma) ** 2, delay_sd
        self.time, self.distance = self.centred(time), self.centred(distance)
        rows, self.count = np.arange(len(time)), self.sector.max() + 1
        columns = sparse.hstack(
            [
                sparse.csr_array((np.ones(len(time)), (rows, self.station))),
                sparse.csr_array((self.distance, (rows, self.sector))),
                sparse.csr_array(self.time[:, None]),
            ],
            format="csr",
        )
        by_event = sparse.csr_array((self.weight, (self.event, rows)))
        sums = by_event @ columns
        means = sparse.diags_array(1 / np.bincount(self.event, self.weight)) @ sums
        whole = columns.T @ sparse.diags_array(self.weight) @ columns
        self._gram = (whole - sums.T @ means).toarray()
        self._axes = self._principal(self.centred(across))
        gradients = sparse.vstack([by_event @ sparse.diags_array(a) @ columns for a in self._axes])
        self._gradients = (
            gradients.toarray() if np.prod(gradients.shape) < _DENSE else gradients.tocsr()
        )
        self._leverage = np.array([by_event @ axis**2 for axis in self._axes])
        self._free = len(time) - self._leverage.shape[1]
        self._reduced: tuple[float, Array] = -1.0, self._gram

    def centred(self, values: Array) -> Array:
        """Less the weighted mean of each event."""
        return values - self._sums(values) / self._sums(1.0)

    def least_squares(self) -> tuple[Array, Array]:
        """Each sector's slowness and its formal sd (s/km), as Rossi et al. (2006) find them."""
        leverage = np.bincount(self.sector, self.weight * self.distance**2)
        slowness = np.bincount(self.sector, self.weight * self.distance * self.time) / leverage
        misfit = self.weight * (self.time - slowness[self.sector] * self.distance) ** 2
        events = np.bincount(self.sector[np.unique(self.event, return_index=True)[1]])
        free = np.maximum(np.bincount(self.sector) - events - 1, 1)
        return slowness, np.sqrt(np.bincount(self.sector, misfit) / free / leverage)

    def terms(self, scales: ErrorScales) -> tuple[Array, Array]:
        """The likeliest delay of each station (s), and slowness of each sector (s/km)."""
        factor = self._factor(scales)[0]
        both = solve_triangular(factor[:-1, :-1].T, factor[-1, :-1])
        return both[: -self.count], both[-self.count :]

    def residuals(self, scales: ErrorScales) -> Array:
        """What neither slowness, station nor event explains, scaled to unit weight and leverage."""
        delays, slowness = self.terms(scales)
        left = self.centred(
            self.time - slowness[self.sector] * self.distance - delays[self.station]
        )
        own = self.weight / self._sums(1.0)
        for axis, gain in zip(self._axes, self._gain(scales)[:, self.event], strict=True):
            left -= gain * axis * self._sums(axis * left)
            own += self.weight * gain * axis**2
        return left * np.sqrt(self.weight / np.maximum(1 - own, 0.02))

    def likeliest(self, near: ErrorScales) -> ErrorScales:
        """The scales of the errors at the peak of their posterior, sought from `near`."""
        low, high = (np.log([a, _STATION_SD[n], _EVENT_SD[n]]) for a, n in ((_FLOOR, 0), (50, -1)))

        def cost(logs: Array) -> float:
            return -self._factor(ErrorScales(*np.exp(logs)))[1] - logs[1:].sum()

        start, bounds = np.clip(np.log(near), low + 0.5, high), list(zip(low, high, strict=True))
        options = {"xatol": 0.01, "fatol": 0.02, "initial_simplex": start - 0.5 * np.eye(4, 3)}
        found = minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        return ErrorScales(*np.exp(found.x).tolist())

    def draw(self, peak: ErrorScales, rng: np.random.Generator) -> Array:
        """Slownesses from their posterior, (draw, sector)."""
        free = max(self._free - len(self.delay_sd) - self.count, 2)
        picks = peak.pick * np.exp(np.linspace(-2, 3, 6) / np.sqrt(2 * free))
        logs, blocks = [], []
        for event, pick, station in product(_EVENT_SD, picks, _STATION_SD):
            factor, log = self._factor(ErrorScales(pick, station, event))
            logs.append(log + np.log(station * event))  # flat priors, on nodes that spread out
            blocks.append(factor[-self.count - 1 :, -self.count - 1 : -1].copy())
        chosen = np.array(blocks)[rng.choice(len(logs), _DRAWS, p=softmax(logs))]
        noisy = chosen[:, -1] + rng.standard_normal((_DRAWS, self.count))
        return np.linalg.solve(chosen[:, :-1].transpose(0, 2, 1), noisy[..., None])[..., 0]

    def _sums(self, values: Array | float) -> Array:
        """For each arrival, the weighted sum over its event."""
        return np.bincount(self.event, self.weight * values)[self.event]

    def _principal(self, across: Array) -> Array:
        """The offsets along the two axes on which an event's gradients are independent."""
        offset = self.distance + 1j * across
        square = offset**2
        turned = offset * np.exp(-0.5j * np.arctan2(*map(self._sums, (square.imag, square.real))))
        return np.array([turned.real, turned.imag])

    def _gain(self, scales: ErrorScales) -> Array:
        return 1 / ((scales.pick / scales.event) ** 2 + self._leverage)

    def _factor(self, scales: ErrorScales) -> tuple[Array, float]:
        """The Cholesky factor of [stations, sectors, times], and the log marginal likelihood."""
        ratio = scales.event / scales.pick
        if self._reduced[0] != ratio:
            gradients = self._gradients.T @ (self._gradients * self._gain(scales).reshape(-1, 1))
            self._reduced = ratio, self._gram - gradients
        variance = self.delay_sd**2 + scales.station**2
        matrix = self._reduced[1] / scales.pick**2
        matrix[np.diag_indices(len(variance))] += 1 / variance
        matrix[-1, -1] += 1  # a constant, which keeps a perfect fit positive
        factor = np.linalg.cholesky(matrix)
        diagonal = factor.diagonal()
        spread = np.log(variance).sum() + np.log1p(ratio**2 * self._leverage).sum()
        log = -self._free * np.log(scales.pick) - np.log(diagonal[:-1]).sum()
        return factor, float(log - 0.5 * (spread + diagonal[-1] ** 2))
