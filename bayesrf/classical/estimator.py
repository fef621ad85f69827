"""The classical estimate of a whole model: one stage after another, from the top down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.classical import errors
from bayesrf.classical.dip import STEPS, search_angles
from bayesrf.classical.grid import DEPTH_STEP, MAX_NODES, VPVS_STEP, Grid, with_ratios
from bayesrf.classical.migration import MODES, PHASES, Section
from bayesrf.classical.options import Options
from bayesrf.classical.stage import Stage, entry, search
from bayesrf.classical.thickness import measure_layer
from bayesrf.classical.windows import limits_of
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.basin import basin_pulse
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.properties import ANGLES, key_of, property_of

_HIDDEN = 0.3  # s: the latest Ps of sediment that makes no pulse of its own


@dataclass(eq=False)
class Estimate:
    """What the grid search found. `stages` are keyed by their depth and Vp/Vs parameters."""

    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    stages: dict[tuple[str, str], Stage] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    earth: Earth = field(init=False)  #: the best one, as a batch of one


def estimate(
    gather: Gather,
    model: Model,
    latest: float,
    options: Options,
    rng: np.random.Generator,
    dips: Mapping[str, float] | None = None,
    limits: Sequence[Constraint] = (),
) -> Estimate:
    """Run every stage of `model` on the traces up to lag `latest` (s).

    Whatever is not searched stays at the centre of its prior. Free dips and dip directions are
    taken from `dips` if given, and searched otherwise. Each depth, thickness or two-way time in
    `limits` confines its stage to its value ± its error.
    """
    found = _Search(gather, with_ratios(model), latest, options, rng, dips, limits).run()
    for layer in model.layers[:-1]:
        if (name := model.velocity_names(layer)[1]) != (ratio := f"{layer}.vpvs"):
            speed = found.earth[name].item()
            if ratio in found.parameters:
                found.parameters[name] = _as_velocity(found.parameters[ratio], key_of(name), speed)
            else:
                del found.settings["held"][ratio]
                found.settings["held"][name] = speed
    return found


def _as_velocity(ratio: dict[str, Any], key: str, speed: float) -> dict[str, Any]:
    """The entry of a Vp/Vs as one of ``vp`` or ``vs``, whose best is `speed`, at the other's."""
    best, power = ratio["best"], 1 if key == "vp" else -1
    ends = [round(speed * (end / best) ** power, 6) for end in ratio["t_test"] or ()]
    sds = {n: ratio[n] and ratio[n] * speed / best for n in ("curvature_sd", "bootstrap_sd")}
    return entry(speed, sorted(ends) or None) | sds


class _Search:
    def __init__(
        self,
        gather: Gather,
        model: Model,
        latest: float,
        options: Options,
        rng: np.random.Generator,
        dips: Mapping[str, float] | None,
        limits: Sequence[Constraint],
    ) -> None:
        self.limits = limits
        self.model, self.options, self.result = model, options, Estimate()
        self.grid = Grid(model, dips or {})
        self.open_angles = {name for name in model.free if key_of(name) in ANGLES} - set(dips or {})
        polarity = np.where(np.diff(self.grid.earths().vs[0]) < 0, -1.0, 1.0)
        self.both = Section(gather, latest, not model.is_axisymmetric, polarity)
        self.radial = self.both.radial()
        self.layered = model.is_flat and len(model.interfaces) > 1
        if self.layered:
            self.radial.remove_direct_p(gather)
        self.earliest_ps = 0.0 if self.layered else self.radial.direct_p_end()  # s
        self.latest_ps = np.full(len(model.interfaces), np.inf)  # s
        count = len(gather)
        resamples = options.bootstrap if count > 1 else 0
        self.counts = rng.multinomial(count, np.full(count, 1 / count), resamples).astype(
            np.float32
        )
        self.weights = options.phase_weights(model.is_flat)
        sediments = model.sediment_layers if self.layered and not self._hangs_from_next(0) else 0
        self.rings = bool(sediments) and _on_basin(gather)
        if sediments and not self.rings:
            # Otherwise the highest wiggle of the early coda would be taken for its base.
            self.latest_ps[:sediments] = _HIDDEN
            message = (
                "The traces show no pulse from a basin, so the classical stack keeps the sediment "
                f"thin (Ps within {_HIDDEN} s). Try the model without it."
            )
            self.result.notices.append(Notice("no_basin", message))
        if self.rings and options.weights is None and self.weights:
            self.weights = [1.0, 1.0, 1.0]  # the Moho's Ps may lie among the basin's own phases
        self.result.settings = {
            "weights": self.weights or "scatter",
            "depth_filter": options.depth_filter,
            "bootstrap": resamples,
            "confidence": errors.CONFIDENCE,
            "dip_from": "search" if self.open_angles else "posterior" if dips else "model",
            "stages": {},
        }

    def run(self) -> Estimate:
        model = self.model
        last = len(model.interfaces) - 1
        first = 0
        if self.rings:
            # A basin's phases are the largest, and hide all others until they are taken out.
            self._run_stage(0)
            earth, first = self.grid.earths(), 1
            moveout = self.radial.moveout(earth, 0, 0).take(0)
            self.radial.remove_ringing(
                moveout.intercept[2] + moveout.slope[2] * earth.thickness[0, 0]
            )
        if self.layered and first < last and not self._hangs_from_next(last - 1):
            # The Moho first, as in Janiszewski et al. (2013), or a shallower stage would take it.
            self._run_stage(last, record=False)
            moho = self.grid.earths()
            delay = self.radial.moveout(moho, last, last).ps_delay(moho.thickness.sum(axis=1))
            self.latest_ps[:-1] = np.minimum(self.latest_ps[:-1], 0.8 * delay.item())
        for i in range(first, last + 1):
            if not self._hangs_from_next(i):
                self._run_stage(i)
        stated = {name: prior.low for name, prior in model.priors.items()} | self.grid.values
        self.result.settings["held"] = {
            name: float(value)
            for name, value in stated.items()
            if name not in self.result.parameters
        }
        self.result.earth = self.grid.earths()
        return self.result

    def _hangs_from_next(self, i: int) -> bool:
        """Whether interface i is the top of a layer that is placed by its thickness and base."""
        model = self.model
        own = {f"{model.interfaces[i]}.depth", f"{model.layers[i]}.thickness"}
        return not own & set(model.geometry)

    def _run_stage(self, i: int, record: bool = True) -> None:
        model = self.model
        layer = i
        while layer > 0 and self._hangs_from_next(layer - 1):
            layer -= 1
        place = f"{model.interfaces[i]}.depth"
        if place not in model.geometry:
            place = f"{model.layers[i]}.thickness"
        ratio, thin = f"{model.layers[layer]}.vpvs", f"{model.layers[i]}.thickness"
        section = self.both if model.may_dip(model.interfaces[i]) else self.radial
        has_layer = layer < i and thin in model.free
        on_depth, on_layer = limits_of(self.limits, i, has_layer)
        if has_layer:  # until it is measured, it must not bar shallow depths
            self.grid.values[thin] = float(model.priors[thin].quantile(np.array(0.25)))
        self._search_angles(section, i, layer, place, ratio, on_depth)
        # The moveout needs the thickness that only the stack can give, so stack again with it.
        for counts in [self.counts[:0]] * (2 * has_layer) + [self.counts[: None if record else 0]]:
            vpvs = self.grid.axis(ratio, VPVS_STEP)
            depth, above, allowed = self.grid.depths(i, layer, place, DEPTH_STEP, on_depth)
            if len(vpvs) * len(depth) > MAX_NODES:
                raise InputError(f"{place} and {ratio} span too large a grid; narrow their priors")
            moveout = section.moveout(self.grid.earths({ratio: vpvs}), i, layer)
            allowed = allowed & self._plausible(moveout.ps_delay(depth), i, allowed)
            weights = self._mode_weights(section)
            stage = search(
                section, moveout, vpvs, depth, allowed, weights, self.options.depth_filter, counts
            )
            self.grid.values |= {ratio: vpvs[stage.peak[0]], place: depth[stage.peak[1]] - above}
            if has_layer:
                self.result.parameters[thin], tried = measure_layer(
                    self.grid, section, stage, i, layer, counts, self.options.depth_filter, on_layer
                )
                if on_layer:
                    self._record_window(thin, tried)
        if record:
            self._record(stage, model.interfaces[i], place, ratio, above)
            if on_depth:
                self._record_window(f"{model.interfaces[i]}.depth", depth[allowed.any(axis=0)])

    def _plausible(self, ps_delay: Array, i: int, allowed: Array) -> Array:
        """The nodes whose Ps is neither direct P nor the Moho's; all, if that leaves none."""
        clear = (ps_delay >= self.earliest_ps) & (ps_delay < self.latest_ps[i])
        return clear if (allowed & clear).any() else np.ones_like(clear)

    def _mode_weights(self, section: Section) -> Array | None:
        if self.weights is None:
            return None
        return np.array([*self.weights, *self.weights][: section.modes], dtype=float)

    def _search_angles(
        self,
        section: Section,
        i: int,
        layer: int,
        place: str,
        ratio: str,
        limits: Sequence[Constraint],
    ) -> None:
        sources = {self.model.source(self.model.interfaces[i], a): s for a, s in STEPS.items()}
        steps = {name: step for name, step in sources.items() if name and name in self.open_angles}
        if not steps:
            return
        self.open_angles -= set(steps)
        weights = self._mode_weights(section)
        weights = np.ones(section.modes) if weights is None else weights
        depth, _, allowed = self.grid.depths(i, layer, place, 0.5, limits, least=4)
        depth, vpvs = depth[allowed], self.grid.axis(ratio, 0.03)
        rows = np.roll(vpvs, len(vpvs) // 2)  # the middle one lends its signs to all

        def height() -> float:
            moveout = section.moveout(self.grid.earths({ratio: rows}), i, layer, signs=False)
            return section.highest(moveout, depth, weights, self.options.depth_filter)

        search_angles(self.grid, steps, height)
        for name in steps:
            value, period = self.grid.values[name], property_of(name).period
            self.result.parameters[name] = entry(value % period if period else value)

    def _record_window(self, name: str, nodes: Array) -> None:
        ends = [round(float(nodes[n]), 6) for n in (0, -1)]
        self.result.settings.setdefault("windows", {})[name] = ends

    def _record(self, stage: Stage, interface: str, place: str, ratio: str, above: float) -> None:
        result, depth = self.result, f"{interface}.depth"
        searched = [
            (axis, name)
            for axis, name in ((1, depth), (0, ratio))
            if stage.modes.shape[axis + 1] > 1
        ]
        result.parameters |= {name: stage.estimate(axis) for axis, name in searched}
        if place != depth and depth in result.parameters:
            found = result.parameters[depth]
            span = found["t_test"] and [round(value - above, 6) for value in found["t_test"]]
            result.parameters[place] = found | {
                "best": round(found["best"] - above, 6),
                "t_test": span,
            }
        result.stages[depth, ratio] = stage
        result.settings["stages"][interface] = {
            "weights": dict(zip(MODES, map(float, stage.weights), strict=False)),
            depth: [round(float(stage.depth[n]), 6) for n in (0, -1)],
            ratio: [round(float(stage.vpvs[n]), 6) for n in (0, -1)],
            "rival_regions": (rivals := stage.region()[1]),
        }
        on_edge = [name for axis, name in searched if stage.on_edge(axis)]
        if on_edge:
            message = (
                f"The classical maximum lies on the edge of the grid in {' and '.join(on_edge)}, "
                "so it is a bound rather than an estimate. Widen the prior, which sets the grid."
            )
            result.notices.append(Notice("classical_on_edge", message))
        if rivals and len(searched) == 2 and np.count_nonzero(stage.weights[: len(PHASES)]) > 1:
            message = (
                f"For {interface}, {rivals} other patch(es) of the stack pass the t-test too; "
                "the range given is that of the highest peak alone. Look at the stack before you "
                "quote it."
            )
            result.notices.append(Notice("classical_rivals", message))


def _on_basin(gather: Gather) -> bool:
    lags = np.arange(-1, 25, 0.1)
    return basin_pulse(lags, gather.sample(lags, 0)) is not None
