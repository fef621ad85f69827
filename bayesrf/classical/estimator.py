"""The classical estimate of a whole model: one stage after another, from the top down."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.classical import errors
from bayesrf.classical.migration import MODES, PHASES, Section
from bayesrf.classical.options import Options
from bayesrf.classical.stage import Stage, search
from bayesrf.classical.windows import limits_of, window
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.likelihood.basin import basin_layers, basin_pulse

_DEPTH_STEP, _VPVS_STEP = 0.1, 0.01
_MAX_NODES = 2_000_000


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
    return _Search(gather, model, latest, options, rng, dips, limits).run()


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
        self.on_depth: list[Constraint] = []  # those of the current stage
        self.on_layer: list[Constraint] = []
        self.model, self.options, self.result = model, options, Estimate()
        self.values = dict(zip(model.free, model.centre(), strict=True)) | dict(dips or {})
        self.open_angles = {name for name in model.free if ".dip" in name} - set(dips or {})
        polarity = np.where(np.diff(self._earths({}).vs[0]) < 0, -1.0, 1.0)
        self.both = Section(gather, latest, not model.is_flat, polarity)
        self.radial = self.both.radial()
        self.layered = model.is_flat and len(model.interfaces) > 1
        if self.layered:
            self.radial.remove_direct_p(gather)
        self.earliest_ps = 0.0 if self.layered else self.radial.direct_p_end()  # s
        self.latest_ps = np.inf  # s, for every interface but the last
        count = len(gather)
        resamples = options.bootstrap if count > 1 else 0
        self.counts = rng.multinomial(count, np.full(count, 1 / count), resamples).astype(
            np.float32
        )
        self.weights = options.phase_weights(model.is_flat)
        self.rings = self.layered and not self._hangs_from_next(0) and _on_basin(gather, model)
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
            earth, first = self._earths({}), 1
            moveout = self.radial.moveout(earth, 0, 0).take(0)
            self.radial.remove_ringing(
                moveout.intercept[2] + moveout.slope[2] * earth.thickness[0, 0]
            )
        if self.layered and first < last and not self._hangs_from_next(last - 1):
            # The Moho first, as in Janiszewski et al. (2013), or a shallower stage would take it.
            self._run_stage(last, record=False)
            moho = self._earths({})
            delay = self.radial.moveout(moho, last, last).ps_delay(moho.thickness.sum(axis=1))
            self.latest_ps = 0.8 * delay.item()
        for i in range(first, last + 1):
            if not self._hangs_from_next(i):
                self._run_stage(i)
        stated = {name: prior.low for name, prior in model.priors.items()} | self.values
        self.result.settings["held"] = {
            name: float(value)
            for name, value in stated.items()
            if name not in self.result.parameters
        }
        self.result.earth = self._earths({})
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
        self.on_depth, self.on_layer = limits_of(self.limits, i, has_layer)
        if has_layer:  # until it is measured, it must not bar shallow depths
            self.values[thin] = float(model.priors[thin].quantile(np.array(0.25)))
        self._search_angles(section, i, layer, place, ratio)
        # The moveout needs the thickness that only the stack can give, so stack again with it.
        for counts in [self.counts[:0]] * (2 * has_layer) + [self.counts[: None if record else 0]]:
            vpvs, (depth, above, allowed) = (
                self._axis(ratio, _VPVS_STEP),
                self._depths(i, layer, place, _DEPTH_STEP),
            )
            if len(vpvs) * len(depth) > _MAX_NODES:
                raise InputError(f"{place} and {ratio} span too large a grid; narrow their priors")
            moveout = section.moveout(self._earths({ratio: vpvs}), i, layer)
            allowed = allowed & self._plausible(moveout.ps_delay(depth), i, allowed)
            weights = self._mode_weights(section)
            stage = search(
                section, moveout, vpvs, depth, allowed, weights, self.options.depth_filter, counts
            )
            self.values |= {ratio: vpvs[stage.peak[0]], place: depth[stage.peak[1]] - above}
            if has_layer:
                self._measure_layer(section, stage, i, layer, counts)
        if record:
            self._record(stage, model.interfaces[i], place, ratio, above)
            if self.on_depth:
                self._record_window(f"{model.interfaces[i]}.depth", depth[allowed.any(axis=0)])

    def _earths(self, trials: Mapping[str, Array]) -> Earth:
        count = len(next(iter(trials.values()))) if trials else 1
        vectors = np.tile([self.values[name] for name in self.model.free], (count, 1))
        for column, name in enumerate(self.model.free):
            vectors[:, column] = trials.get(name, vectors[:, column])
        return self.model.earth(vectors)

    def _axis(self, name: str, step: float) -> Array:
        """Multiples of `step` within the prior, or the one value of a fixed parameter."""
        prior = self.model.priors[name]
        low, high = prior.extent()
        if prior.fixed:
            return np.array([low])
        while high - low < 4 * step:
            step /= 2
        return step * np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)

    def _depths(
        self, i: int, layer: int, place: str, step: float, least: int = 1
    ) -> tuple[Array, float, Array]:
        """Depths to search, what is added to `place` to get them, and which are possible."""
        thickness = self._earths({}).thickness[0]
        above = float(thickness[:i].sum()) if place.endswith(".thickness") else 0.0
        depth = self._axis(place, step) + above
        allowed = depth > thickness[: i + 1].sum() - thickness[layer]
        allowed = allowed if allowed.any() else depth == depth[-1]
        if self.on_depth:
            allowed = window(self.on_depth, self._earths({place: depth - above}), allowed, least)
        return depth, above, allowed

    def _plausible(self, ps_delay: Array, i: int, allowed: Array) -> Array:
        """The nodes whose Ps is neither direct P nor the Moho's; all, if that leaves none."""
        latest = self.latest_ps if i < len(self.model.interfaces) - 1 else np.inf
        clear = (ps_delay >= self.earliest_ps) & (ps_delay < latest)
        return clear if (allowed & clear).any() else np.ones_like(clear)

    def _mode_weights(self, section: Section) -> Array | None:
        if self.weights is None:
            return None
        return np.array([*self.weights, *self.weights][: section.modes], dtype=float)

    def _search_angles(self, section: Section, i: int, layer: int, place: str, ratio: str) -> None:
        """Find the dip and direction whose stack is highest: coarsely, then finely."""
        sources = [self.model.source(self.model.interfaces[i], a) for a in ("dip", "dip_direction")]
        steps = {
            n: s for n, s in zip(sources, (4.0, 15.0), strict=True) if n and n in self.open_angles
        }
        if not steps:
            return
        self.open_angles -= set(steps)
        weights = self._mode_weights(section)
        weights = np.ones(section.modes) if weights is None else weights
        depth, _, allowed = self._depths(i, layer, place, 0.5, least=4)
        depth, vpvs = depth[allowed], self._axis(ratio, 0.03)
        rows = np.roll(vpvs, len(vpvs) // 2)  # the middle one lends its signs to all
        axes = {name: self._axis(name, step) for name, step in steps.items()}
        for shrink in (4, 8, 0):
            nodes = np.array(np.meshgrid(*axes.values())).reshape(len(axes), -1).T
            heights = []
            for node in nodes:
                self.values |= dict(zip(axes, node, strict=True))
                moveout = section.moveout(self._earths({ratio: rows}), i, layer, signs=False)
                heights.append(section.highest(moveout, depth, weights, self.options.depth_filter))
            self.values |= dict(zip(axes, nodes[np.argmax(heights)], strict=True))
            for name in axes if shrink else ():
                prior = self.model.priors[name]
                near = self.values[name] + steps[name] / shrink * np.arange(-3, 4)
                axes[name] = (
                    near
                    if prior.high - prior.low >= 360
                    else np.unique(near.clip(prior.low, prior.high))
                )
        for name in axes:
            self.result.parameters[name] = _entry(self.values[name] % 360)

    def _measure_layer(
        self, section: Section, stage: Stage, i: int, layer: int, counts: Array
    ) -> None:
        """The thickness above interface i, from the peak of opposite sign that its top makes.

        The stack is migrated for the top itself, so the layer's own velocities are allowed for.
        """
        name = f"{self.model.layers[i]}.thickness"
        earth, base = self._earths({}), stage.depth[stage.peak[1]]
        trials = self._axis(name, _DEPTH_STEP)
        room = earth.thickness[0, layer] + earth.thickness[0, i]
        trials = trials[: max(int((trials < room).sum()), 2)]
        moveout = section.moveout(earth, i - 1, layer).take(0)
        traces = section.migrate(moveout, base - trials[::-1], self.options.depth_filter)[..., ::-1]
        traces = np.tensordot(stage.weights, traces, 1)
        step = trials[1] - trials[0]
        if self.on_layer:
            kept = window(self.on_layer, self._earths({name: trials}), np.ones(len(trials), bool))
            trials, traces = trials[kept], traces[:, kept]
            self._record_window(name, trials)
        profile = traces.mean(axis=0)
        peak = int(profile.argmax())
        inside = errors.region(profile, (peak,), stage.drop)[0]
        self.values[name] = trials[peak]
        self.result.parameters[name] = _entry(
            trials[peak],
            errors.extent(trials, inside, stage.drop),
            errors.curvature_sd(profile, peak, step, stage.error),
            float(trials[(counts @ traces).argmax(axis=1)].std(ddof=1))
            if len(counts) > 1
            else None,
        )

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
            entry = result.parameters[depth]
            span = entry["t_test"] and [round(value - above, 6) for value in entry["t_test"]]
            result.parameters[place] = entry | {
                "best": round(entry["best"] - above, 6),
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
                "so it is a bound rather than an estimate."
            )
            result.notices.append(Notice("classical_on_edge", message))
        if rivals and len(searched) == 2 and np.count_nonzero(stage.weights[: len(PHASES)]) > 1:
            message = (
                f"For {interface}, {rivals} other patch(es) of the stack pass the t-test too; "
                "the range given is that of the highest peak alone."
            )
            result.notices.append(Notice("classical_rivals", message))


def _on_basin(gather: Gather, model: Model) -> bool:
    """Whether the model has sediment and the traces bear it out."""
    lags = np.arange(-1, 25, 0.1)
    return bool(basin_layers(model) and basin_pulse(lags, gather.sample(lags, 0)))


def _entry(
    best: float,
    t_test: list[float] | None = None,
    curvature_sd: float | None = None,
    bootstrap_sd: float | None = None,
) -> dict[str, Any]:
    best = round(float(best), 6)
    return {
        "best": best,
        "t_test": t_test,
        "curvature_sd": curvature_sd,
        "bootstrap_sd": bootstrap_sd,
    }
