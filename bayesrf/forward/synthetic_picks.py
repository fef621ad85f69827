"""Picks of a known Earth, with the faults that real tables have."""

from collections.abc import Sequence

import numpy as np

from bayesrf._errors import check_count, check_number
from bayesrf._types import Array
from bayesrf.data.picks import Pick, Picks
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import PHASES, Phase
from bayesrf.forward.rays import travel_times

_PERIOD = 0.8, 2.0  # s: of a station's pulse, by which a pick can skip


def synthetic_picks(
    earth: Earth,
    interfaces: Sequence[str],
    rng: np.random.Generator,
    *,
    events: int = 30,
    sigma: float = 0.1,
    wrong: float = 0.1,
    rays: tuple[Array, Array] | None = None,
    phases: Sequence[str] = PHASES,
    bias: float = 0.05,
    misstated: float = 0.25,
) -> Picks:
    """A pick of each phase of each interface on each event, where that ray exists.

    Parameters
    ----------
    interfaces
        The names of the interfaces of `earth`, from the top. One named "" is not picked.
    events
        How many, with slowness uniform in 0.04-0.08 s/km and any back-azimuth.
    sigma
        The typical stated error, s. It varies by 30% from event to event.
    wrong
        The share of picks that skip a half or whole cycle, mostly to one side, or that land on
        another arrival.
    rays
        Slownesses (s/km) and back-azimuths (degrees) to use in place of random ones.
    bias
        The picks of a phase are all off by one amount, s: uniform within ±`bias` for Ps, and twice
        that for the multiples, which are weaker and cross the layers three times.
    misstated
        The log sd of the true error over the stated one, once for the table and again by pick.
    """
    events = check_count("events", events, 1, 10_000)
    check_number("pick_sigma", sigma, 1e-3, 2, "s")
    check_number("wrong_picks", wrong, 0, 1)
    check_number("pick_bias", bias, 0, 2, "s")
    check_number("misstated", misstated, 0, 2)
    if len(interfaces) != len(earth.thickness):
        raise ValueError(f"{len(interfaces)} names for {len(earth.thickness)} interfaces")
    if rays is None:
        rays = rng.uniform(0.04, 0.08, events), rng.uniform(0, 360, events)
    slowness, baz = rays[0], np.nan_to_num(rays[1])
    wanted = tuple(Phase(i + 1, p) for i, name in enumerate(interfaces) if name for p in phases)
    exact = travel_times(earth, slowness, baz, wanted)
    stated = sigma * np.exp(0.3 * rng.standard_normal(len(slowness)))
    true = stated * np.exp(misstated * (rng.standard_normal() + rng.standard_normal(exact.shape)))
    reach = bias * np.array([[1.0 if phase.name == "Ps" else 2.0] for phase in wanted])
    time = exact + rng.uniform(-reach, reach) + true * rng.standard_normal(exact.shape)
    time += np.where(rng.random(exact.shape) < wrong, _blunders(exact, rng), 0)
    rows = [
        Pick(
            interfaces[phase.interface - 1],
            phase.name,
            float(time[k, i]),
            float(stated[i]),
            float(slowness[i]),
            float(baz[i]),
            event=f"{i + 1:04d}",
        )
        for i in range(len(slowness))
        for k, phase in enumerate(wanted)
        if time[k, i] > 0
    ]
    return Picks("synthetic picks", tuple(rows), "XX.SYN")


def _blunders(exact: Array, rng: np.random.Generator) -> Array:
    """How far off (s) each pick would be if it were wrong, (phase, ray)."""
    side = np.where(rng.random(exact.shape) < rng.random((len(exact), 1)), 1, -1)
    skip = side * rng.uniform(*_PERIOD) * rng.choice([0.5, 1.0], exact.shape)
    # The same phase of an interface that the model lacks, or another phase under this name.
    unmodelled = exact * rng.choice([-1, 1], (len(exact), 1)) * rng.uniform(0.1, 0.4)
    other = np.roll(exact, rng.integers(1, max(len(exact), 2)), axis=0) - exact
    other = np.where(abs(other) > 0, other, skip)
    return np.choose(rng.choice(3, exact.shape, p=[0.6, 0.25, 0.15]), [skip, unmodelled, other])
