"""How many whole cycles each path holds, by what the other paths say of the network's curve.

At each of a few frequencies the phases give a posterior of the network's mean velocity and of the
paths' spread about it. That, without the path itself, gives odds on each of its cycles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import i0e, logsumexp, softmax

from bayesrf._types import Array
from bayesrf.data.correlations import Correlations
from bayesrf.data.dispersion import Dispersion
from bayesrf.imaging.noise.phases import Phases

#: Period (s), and the middle (km/s) and the relative sd of phase velocity from basins to shields.
_ANY_EARTH = np.array(
    [
        (0.2, 1.0, 0.9),
        (1, 1.8, 0.6),
        (3, 2.5, 0.35),
        (8, 3.0, 0.15),
        (12, 3.15, 0.11),
        (20, 3.45, 0.085),
        (30, 3.7, 0.07),
        (40, 3.83, 0.06),
        (60, 3.95, 0.05),
        (200, 4.45, 0.05),
    ]
)
_REFERENCE = 0.03  # the relative sd of the network's mean about a reference curve
_GRID = np.arange(np.log(0.15), np.log(6.5), 0.0125)  # log of km/s
_SPREADS = np.array([1, 2, 4])  # the paths' relative sd, over the least that is believed
_SPREAD_PRIOR = np.log([(0.6, 0.3, 0.1), (0.8, 0.17, 0.03)])  # without a reference, and with
_EVERY = 3  # filters from one frequency that is weighed to the next
_SHARED = 0.3  # what each of those counts for, since they share their noise and their Earth
_STRAY = 0.03  # the share of phases that fit no curve
_REVERSED = 0.01  # the odds on half a cycle more, where no station is known to be reversed
_SURE = 0.98
_MOST = 20  # cycles, beyond which a path tells nothing of the curve


class Cycles(NamedTuple):
    """By pair and frequency: the `velocity` (km/s), NaN in doubt.

    By frequency: the `curve` of their medians, and their relative `spread` about it.
    """

    velocity: Array
    curve: Array
    spread: Array


class _Node(NamedTuple):
    """One frequency. Its arrays are logs, by spread and mean velocity."""

    column: int
    rows: Array
    spreads: Array
    prior: Array
    power: float  # what each path counts for, since paths that share a station are alike


class Chooser:
    """Weighs the phases of the pairs that are `used`, which may change between calls."""

    def __init__(self, data: Correlations, phases: Phases, reference: Dispersion | None) -> None:
        self.used = np.ones(len(data.pairs), dtype=bool)
        self._data, self._phases = data, phases
        self._turns = 2 * np.pi * data.distance[:, None] * phases.frequency  # kr at 1 km/s
        logs = -np.log(phases.frequency)
        table = np.log(_ANY_EARTH[:, 0]), np.log(_ANY_EARTH[:, 1]), _ANY_EARTH[:, 2]
        self._middle, self._sd = (np.interp(logs, table[0], column) for column in table[1:])
        self._least = np.interp(logs, np.log([3, 10, 25]), [0.04, 0.025, 0.02])
        self._is_known = np.zeros(len(logs), dtype=bool)
        if reference is not None:
            known = np.log(reference.period)
            within = self._is_known = (logs > known.min() - 0.05) & (logs < known.max() + 0.05)
            self._middle[within] = np.interp(logs, known, np.log(reference.velocity))[within]
            self._sd[within] = np.maximum(_REFERENCE, self._sd[within] / 3)

    @property
    def expected(self) -> Array:
        """By frequency, the km/s of the reference or else of an ordinary Earth."""
        return np.asarray(np.exp(self._middle))

    def pass_over(self, spoilt: Array) -> None:
        """Use no phase that is `spoilt`, by pair and frequency, and follow none across it."""
        run = self._phases.run
        parted = (run + run.max() * np.cumsum(spoilt, axis=1)) * (run > 0) * ~spoilt
        self._phases = self._phases._replace(run=parted)

    def reversed_stations(self) -> tuple[float, list[int]]:
        """The log odds of the station that fits best with half a cycle more; it, and any tie."""
        pairs, odds = self._data.pairs, np.zeros(len(self._data.stations))
        for node in self._nodes():
            plain, turned = (node.power * self._fits(node, shift) for shift in (0, np.pi))
            ends = pairs[node.rows].ravel(), np.arange(len(node.rows)).repeat(2)
            belongs = sparse.csr_array((np.ones(len(ends[0])), ends), (len(odds), len(plain)))
            change = belongs @ (turned - plain).reshape(len(plain), -1)
            whole = (node.prior + plain.sum(axis=0)).ravel()
            odds += _SHARED * (logsumexp(whole + change, axis=1) - logsumexp(whole))
        return float(odds.max()), np.flatnonzero(odds > odds.max() - 1).tolist()

    def shifted(self) -> float:
        """The log odds that all pairs have a quarter or a half of a cycle more."""
        odds = np.zeros(4)
        for node in self._nodes():
            for quarter in range(4):
                fit = node.power * self._fits(node, quarter * np.pi / 2).sum(axis=0)
                odds[quarter] += _SHARED * logsumexp(node.prior + fit)
        return float(odds.max() - odds[0])

    def choose(self) -> Cycles:
        """A run has its cycles if some frequency is sure of them, and none is sure of others."""
        phases = self._phases
        votes = np.full(phases.run.shape, np.nan)
        curve, spread = np.full((2, len(phases.frequency)), np.nan)
        for node in self._nodes():
            fits = node.power * self._fits(node, 0)
            whole = node.prior + fits.sum(axis=0)
            votes[node.rows, node.column] = self._votes(node, softmax(whole - fits, axis=(1, 2)))
            spread[node.column] = softmax(whole).sum(axis=1) @ node.spreads
        velocity = np.full(phases.run.shape, np.nan)
        for pair in np.flatnonzero(self.used):
            for number in set(phases.run[pair]) - {0}:
                run = phases.run[pair] == number
                own = set(votes[pair, run & np.isfinite(votes[pair])])
                if len(own) == 1 and (cycles := own.pop()) % 1 == 0:
                    kr = _argument(phases.phase[pair, run] + 2 * np.pi * cycles)
                    velocity[pair, run] = self._turns[pair, run] / kr
        if (known := np.isfinite(velocity).any(axis=0)).any():
            curve[known] = np.nanmedian(velocity[:, known], axis=0)
            weighed = np.flatnonzero(np.isfinite(spread))
            spread = np.interp(np.arange(len(curve)), weighed, spread[weighed])
            # Two arrivals that interfere can lose a cycle along a run, far from where it was sure.
            is_nearer = abs(self._turns / velocity - self._turns / curve) > np.pi
            velocity[is_nearer & (abs(np.log(velocity / curve)) > 3 * spread)] = np.nan
        return Cycles(velocity, curve, spread)

    def _nodes(self) -> Iterator[_Node]:
        for column in range(0, len(self._middle), _EVERY):
            is_short = self._turns[:, column] / self.expected[column] < 2 * np.pi * _MOST
            rows = np.flatnonzero(self.used & is_short & (self._phases.run[:, column] > 0))
            if len(rows):
                # With wide tails and a floor, so that a network can overrule it.
                away = ((_GRID - self._middle[column]) / self._sd[column]) ** 2
                prior = np.exp(-away / 2) + 0.05 * np.exp(-away / 8) + 1e-4
                prior = _SPREAD_PRIOR[int(self._is_known[column]), :, None] + np.log(prior)
                power = min(len(np.unique(self._data.pairs[rows])) / len(rows), 1)
                yield _Node(column, rows, self._least[column] * _SPREADS, prior, power)

    def _fits(self, node: _Node, shift: float) -> Array:
        """By pair, spread and mean velocity: the log likelihood of its phase, over chance's."""
        at = node.rows, node.column
        kr = (self._turns[at][:, None, None] / np.exp(_GRID)).astype(np.float32)
        phase, sd = (own[at][:, None, None].astype(np.float32) for own in self._phases[2:4])
        # The von Mises distribution that is most like the wrapped normal one.
        length = np.exp(
            -0.5 * (sd**2 + 0.01 + (kr * node.spreads[:, None].astype(np.float32)) ** 2)
        )
        sharp = length * (2 - length**2) / (1 - length**2)
        density = np.exp(sharp * (np.cos(phase + np.float32(shift) - kr) - 1)) / i0e(sharp)
        return np.asarray(np.log(_STRAY + (1 - _STRAY) * density))

    def _votes(self, node: _Node, others: Array) -> Array:
        """By pair, the cycles or half cycles to add, or NaN, by the posterior of the `others`."""
        # Student's t with 4 degrees of freedom: a path may cross a basin that the others miss.
        scales = node.spreads[:, None, None]
        kernels = (1 + ((_GRID[:, None] - _GRID) / scales) ** 2 / 4) ** -2.5 / scales
        expected = others.reshape(len(others), -1) @ kernels.reshape(-1, len(_GRID))
        votes = np.full(len(node.rows), np.nan)
        for place, pair in enumerate(node.rows):
            phase, turns = self._phases.phase[pair, node.column], self._turns[pair, node.column]
            halves = np.arange(1, 6 * _MOST) + np.ceil(-phase / np.pi)
            kr = _argument(phase + np.pi * halves)
            odds = np.interp(np.log(turns / kr), _GRID, expected[place], 0, 0) / kr
            odds *= np.where(halves % 2, _REVERSED, 1)
            if odds.max() > _SURE * odds.sum():
                votes[place] = halves[odds.argmax()] / 2
        return votes


def _argument(phase: Array) -> Array:
    """kr, from kr - 1/(8kr)."""
    return np.asarray((phase + np.sqrt(phase**2 + 0.5)) / 2)
