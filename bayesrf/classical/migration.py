"""Traces converted from time to depth, phase by phase (Rossi et al. 2006, section 3.3)."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesrf._jit import kernel, lean_kernel
from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.earth.layers import Earth
from bayesrf.forward.differential import times_and_slopes
from bayesrf.forward.phases import PHASES, SP, Phase
from bayesrf.forward.rays import deconvolved_amplitudes
from bayesrf.signal.ringing import repeating

#: What is stacked: a phase on a component. Flat layers have only the first three. The sign of
#: PpSs on the transverse changes with Vp/Vs, so Rossi et al. leave it out.
MODES = ("Ps", "PpPs", "PpSs", "Ps T", "PpPs T")
_PHASE = np.array([0, 1, 2, 0, 1])
_COMPONENT = np.array([0, 0, 0, 1, 1])
_MUTE = 0.3  # s after a basin's PpSs, from which the traces fade in


class Moveout(NamedTuple):
    """Time = intercept + slope x depth, and the sign, each with axes (..., mode, event).

    The sign is 0 where there is no such ray or no such trace.
    """

    intercept: Array
    slope: Array
    sign: Array

    def ps_delay(self, depths: Array) -> Array:
        """The mean time of Ps (s), with axes (Earth, depth)."""
        intercept, slope = self.intercept[:, 0].mean(axis=1), self.slope[:, 0].mean(axis=1)
        return intercept[:, None] + np.outer(slope, depths)

    def take(self, which: int) -> "Moveout":
        """The moveout of one Earth of a batch."""
        return Moveout(*(field[which] for field in self))


class Section:
    """A station's traces on one lag axis, up to `latest` (s).

    `polarity` is 1 for each interface where Vs is expected to rise with depth, and -1 otherwise.
    `low_pass` is the width K (cycles/km) of the filter exp(-k²/2K²) along depth, or 0 for none.
    """

    def __init__(
        self, gather: Gather, latest: float, transverse: bool, polarity: Array, low_pass: float = 0
    ) -> None:
        self._polarity, self._low_pass = polarity, low_pass
        self.rays = gather.slowness, gather.back_azimuth
        self.step = float(np.clip(min(e.radial.delta for e in gather.events), 0.025, 0.05))
        lags = np.arange(0, min(latest, gather.ends.max()) + 2 * self.step, self.step)
        self._present = (gather.ends > 0).T
        self._phases: tuple[str, ...] = PHASES if gather.phase == "P" else (SP,)
        self.names: tuple[str, ...] = MODES if gather.phase == "P" else (SP,)
        self.modes = len(MODES) if transverse and self._present[1].any() else len(self._phases)
        self.traces = np.array(
            [gather.sample(lags, c) for c in range(_COMPONENT[self.modes - 1] + 1)]
        )
        if gather.echo:
            self.traces -= repeating(self.traces, lags, gather.echo, self.traces[0].mean(axis=0))

    def __len__(self) -> int:
        return self.traces.shape[1]

    def radial(self) -> "Section":
        """The radials alone, as a view of the same samples."""
        section = copy.copy(self)
        section.modes, section.traces = len(self._phases), self.traces[:1]
        return section

    def direct_p_end(self) -> float:
        """The lag (s) by which direct P has died away; 0 if the traces have none."""
        mean = self.traces[0].mean(axis=0)[: round(4 / self.step)]
        peak = int(mean[: round(0.5 / self.step)].argmax())
        if not mean[0] > 0.5 * mean.max() > 0:
            return 0.0
        over = (mean[peak:-1] < 0.1 * mean[peak]) | (np.diff(mean[peak:]) > 0)
        return self.step * (peak + int(over.argmax()))

    def remove_direct_p(self, gather: Gather) -> None:
        """Subtract each trace's mirror image near time 0, or direct P passes for a shallow Ps."""
        count = min(round(2 / self.step), self.traces.shape[2])
        early = gather.sample(self.step * np.arange(1 - count, 1), 0)
        self.traces[0, :, :count] -= early[:, ::-1]

    def remove_ringing(self, echo: Array) -> None:
        """Cancel a basin's reverberation, whose two-way S time is `echo` (s) for each event.

        Each echo is the one before it times -r, so adding r times the delayed radial undoes them
        (Yu et al. 2015). The basin's own phases, up to that time, are then muted.
        """
        radials = self.traces[0]
        lags = self.step * np.arange(radials.shape[1])
        delayed = np.array(
            [np.interp(lags - t, lags, y, left=0) for t, y in zip(echo, radials, strict=True)]
        )
        late = np.clip(lags - echo[:, None] - _MUTE, 0, 1)
        now, before = (late * radials).mean(axis=0), (late * delayed).mean(axis=0)
        radials += np.clip(-(now @ before) / (before @ before + 1e-300), 0, 0.9) * delayed
        radials *= late

    def moveout(self, earths: Earth, interface: int, layer: int, signs: bool = True) -> Moveout:
        """Of `interface` (from 0) in each of `earths`, as its depth changes with `layer` above it.

        Traces are multiplied by the sign of their predicted amplitude, so that the expected step
        in velocity stacks to a positive peak. Without `signs` the first Earth's serve all.
        """
        phases = tuple(Phase(interface + 1, name) for name in self._phases)
        which, component = _PHASE[: self.modes], _COMPONENT[: self.modes]
        time, slope = (own[:, which] for own in times_and_slopes(earths, self.rays, phases, layer))
        depth = earths.thickness[:, : interface + 1].sum(axis=1)[:, None, None]
        # Over flat layers a sign hardly ever changes with Vp/Vs, which a few Earths can show.
        few = np.linspace(0, (len(earths.vp) - 1) * signs, 1 + 4 * signs).astype(int)
        sign = self._signs(earths.take(few), interface, phases)
        if signs and not (earths.is_flat and (sign == sign[0]).all()):
            sign = self._signs(earths, interface, phases)
        sign = sign if len(sign) == len(slope) else sign[:1]
        sign = sign * self._present[component] * np.isfinite(slope)
        return Moveout(np.nan_to_num(time - slope * depth), np.nan_to_num(slope), sign)

    def _signs(self, earths: Earth, interface: int, phases: tuple[Phase, ...]) -> Array:
        stepped = _with_step(earths, interface, self._polarity[interface])
        sizes = deconvolved_amplitudes(stepped, *self.rays, phases).real.transpose(0, 1, 3, 2)
        sizes = sizes[:, _PHASE[: self.modes], _COMPONENT[: self.modes]]
        return np.sign(sizes) * (abs(sizes) > 1e-9)

    def migrate(self, moveout: Moveout, depths: Array) -> Array:
        """Sign-corrected amplitudes (mode, event, depth) at evenly spaced `depths` (km)."""
        rows = np.arange(self.modes * len(self)).reshape(self.modes, -1)
        return self._summed(moveout, rows, 1.0, depths).reshape(self.modes, len(self), -1)

    def by_mode(self, moveouts: Moveout, depths: Array) -> Array:
        """The mean of `migrate` over the events, for a batch of moveouts: (mode, Earth, depth)."""
        count = len(moveouts.sign)
        rows = np.arange(count)[:, None, None] + count * np.arange(self.modes)[:, None]
        return self._summed(moveouts, rows, 1 / len(self), depths).reshape(self.modes, count, -1)

    def by_event(self, moveout: Moveout, weights: Array, depths: Array) -> Array:
        """The sum of `migrate` over the modes, with those `weights`: (event, depth)."""
        return self._summed(moveout, np.arange(len(self)), weights[:, None], depths)

    def _summed(self, moveout: Moveout, rows: Array, factor: Array | float, depths: Array) -> Array:
        """Each migrated trace times its `factor`, added to its one of `rows`."""
        step = float(depths[1] - depths[0]) if len(depths) > 1 else 0.1
        spread = 1 / (2 * np.pi * self._low_pass * step) if self._low_pass else 0.0
        pad = int(np.ceil(4 * spread))
        out = np.zeros((rows.max() + 1, len(depths) + 2 * pad), dtype=np.float32)
        start = (moveout.intercept + moveout.slope * (depths[0] - pad * step)) / self.step
        fields = start, moveout.slope * (step / self.step), moveout.sign * factor, rows
        shape = -1, self.modes, len(self)
        start, rate, sizes, rows = (
            np.array(np.broadcast_to(field, start.shape).reshape(shape), order="C")
            for field in fields
        )
        _migrate(self.traces, _COMPONENT, start, rate, sizes, rows, out)
        return gaussian_filter1d(out, spread, mode="nearest")[:, pad:-pad] if pad else out


def _with_step(earths: Earth, interface: int, polarity: float) -> Earth:
    """Only for signs: they must not flip when the trial Vs above passes the assumed one below."""
    stepped, bound = earths.map(np.copy), np.maximum if polarity > 0 else np.minimum
    for values in (stepped.vp.T, stepped.vs.T, stepped.density.T):
        values[interface + 1] = bound(values[interface + 1], 1.05**polarity * values[interface])
    return stepped


@kernel
def _migrate(
    traces: Array,
    component: Array,
    start: Array,
    rate: Array,
    factor: Array,
    rows: Array,
    out: Array,
) -> None:
    """Add to `out` the traces at samples start + n rate; those four are (Earth, mode, event)."""
    end, count = traces.shape[2] - 1.01, out.shape[1]
    # Each sample beside its step to the next, so that one load fetches both.
    pairs, scratch = np.zeros(traces.shape[2], np.uint64), np.empty((3, count), np.uint64)
    halves = pairs.view(np.float32)
    for i in range(start.shape[2]):  # outermost, so that a trace stays in the nearest cache
        for k in range(start.shape[1]):
            trace = traces[component[k], i]
            for j in range(len(trace) - 1 if k == 0 or component[k] != component[k - 1] else 0):
                halves[2 * j], halves[2 * j + 1] = trace[j], trace[j + 1] - trace[j]
            for earth in range(start.shape[0]):
                zero, pace = start[earth, k, i], rate[earth, k, i]
                size = np.float32(factor[earth, k, i])
                if size == 0:
                    continue
                # The depths that lie within the trace, so that the loop needs no test.
                pace = pace if abs(pace) > 1e-9 else 1e-9
                one, other = (1e-6 - zero) / pace, (end - zero) / pace
                first = int(min(max(np.ceil(min(one, other)), 0), count))
                last = int(min(max(np.floor(max(one, other)) + 1, first), count))
                row = out[rows[earth, k, i], first:last]
                _add(pairs, np.float32(zero + first * pace), np.float32(pace), size, row, scratch)


@lean_kernel
def _add(pairs: Array, origin: Any, stride: Any, size: Any, row: Array, scratch: Array) -> None:
    """In single precision, and in three loops so that two can take vector instructions."""
    places, shares, taken = scratch[0].view(np.uint32), scratch[1].view(np.float32), scratch[2]
    for n in range(len(row)):
        position = origin + np.float32(np.int32(n)) * stride
        places[n], shares[n] = np.int32(position), position - np.float32(np.int32(position))
    for n in range(len(row)):
        taken[n] = pairs[places[n]]
    both = taken.view(np.float32)
    for n in range(len(row)):
        row[n] += size * (both[2 * n] + shares[n] * both[2 * n + 1])
