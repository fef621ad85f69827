"""The classical estimate of a whole model: one stage after another, from the top down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf._withheld import withhold
from bayesrf.classical.grid import MAX_NODES, WITHIN, Grid, Target, misfits, window, with_ratios
from bayesrf.classical.migration import Section
from bayesrf.classical.options import Options
from bayesrf.classical.splitting import fit_moveout
from bayesrf.classical.stage import Stage, ends, entry, search
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.earth.constraints import Constraint
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.properties import ANGLES, FABRIC, key_of, property_of
from bayesrf.earth.rock import ICE_DENSITY
from bayesrf.forward.phases import PHASES
from bayesrf.signal.phase_weighted import resamples

DEPTH_STEP, VPVS_STEP = 0.1, 0.01
_ANGLE_STEPS = {"dip": 4.0, "dip_direction": 15.0}  # degrees, of the first pass
_ON_EDGE = "the classical maximum lies on the edge of the grid"
_ON_WINDOW = "the maximum within the constraints lies on the edge of their window"
_USUAL_VPVS = 1.77
_HIDDEN = 0.3  # s: the latest Ps of sediment that makes no pulse of its own


@dataclass(eq=False)
class Estimate:
    """What the grid search found. `stages` are keyed by their depth and Vp/Vs parameters."""

    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    stages: dict[tuple[str, str], Stage] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    #: The parameters that an edge decided, each with that as a cause.
    bounds: dict[str, str] = field(default_factory=dict)
    modes: tuple[str, ...] = ()  #: the names of those of the stages
    earth: Earth = field(init=False)  #: the best one, as a batch of one

    def entries(self) -> dict[str, dict[str, Any]]:
        """The `parameters`, of which the `bounds` are withheld and keep their node as ``bound``."""
        return {
            name: withhold(own, self.bounds[name]) | {"bound": own["best"]}
            if name in self.bounds
            else own
            for name, own in self.parameters.items()
        }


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
    counts = resamples(rng, len(gather), options.bootstrap)[1:]
    whole, model = model, model.isotropic()
    model = model if gather.phase == "P" else _with_ratios_held(model)
    grid = Grid(with_ratios(model), dips or {}, limits)
    found = _Search(gather, grid, latest, options, counts).run()
    for layer in model.layers[:-1]:
        if (name := model.velocity_names(layer)[1]) != (ratio := f"{layer}.vpvs"):
            speed = found.earth[name].item()
            if ratio in found.parameters:
                found.parameters[name] = _as_velocity(found.parameters[ratio], key_of(name), speed)
                found.bounds |= {name: found.bounds[ratio]} if ratio in found.bounds else {}
            else:
                del found.settings["held"][ratio]
                found.settings["held"][name] = speed
    fabric = [name for name in whole.free if key_of(name) in FABRIC]
    layer = fabric[0].partition(".")[0] if fabric else ""
    if gather.phase == "P" and layer in model.layers[:-1]:  # the top one: Ps has crossed no other
        entries, fault = fit_moveout(
            gather, found.earth, model.layers.index(layer), counts, whole.with_flat_priors().priors
        )
        found.parameters |= entries
        found.bounds |= dict.fromkeys(entries, fault) if fault else {}
    unread = (name for name in fabric if name not in found.parameters)
    found.settings["held"] |= {name: whole.priors[name].flat.centre for name in unread}
    return found


def _with_ratios_held(model: Model) -> Model:
    """Sp alone cannot tell depth from Vp/Vs, so each is held: at a usual value, or a stated one."""
    held = {}
    for layer in model.layers[:-1]:
        prior = model.priors[name := model.velocity_names(layer)[1]].flat
        usual = key_of(name) == "vpvs" and np.isinf(prior.spread) and prior.low < 1.7
        held[name] = min(_USUAL_VPVS, prior.high) if usual else prior.centre
    return model.with_priors(held)


def _as_velocity(ratio: dict[str, Any], key: str, speed: float) -> dict[str, Any]:
    """The entry of a Vp/Vs as one of ``vp`` or ``vs``, whose best is `speed`, at the other's."""
    best, power = ratio["best"], 1 if key == "vp" else -1
    span = [round(speed * (end / best) ** power, 6) for end in ratio["t_test"] or ()]
    sds = {n: ratio[n] and ratio[n] * speed / best for n in ("curvature_sd", "bootstrap_sd")}
    sides = ["low", "high"]
    cut = [
        a for a, b in zip(sides, sides[::power], strict=True) if b in ratio.get("t_test_open", ())
    ]
    return entry(speed, sorted(span) or None) | sds | ({"t_test_open": cut} if cut else {})


class _Search:
    def __init__(
        self, gather: Gather, grid: Grid, latest: float, options: Options, counts: Array
    ) -> None:
        self.grid, self.counts, self.result = grid, counts, Estimate()
        self.model = model = grid.model
        self.open_angles = {name for name in model.free if key_of(name) in ANGLES} - set(grid.dips)
        usual = self.grid.earths().take(0)
        # Any soft bed under ice is thin, so the rock beneath it gives the sign.
        polarity = np.where((np.diff(usual.vs) < 0) & (usual.density[:-1] > ICE_DENSITY), -1.0, 1.0)
        low_pass = options.depth_filter or 0
        self.both = Section(gather, latest, not model.is_axisymmetric, polarity, low_pass)
        self.radial = self.both.radial()
        self.layered = model.is_flat and len(model.interfaces) > 1 and gather.phase == "P"
        if self.layered:
            self.radial.remove_direct_p(gather)
        self.earliest_ps = 0.0 if self.layered else self.radial.direct_p_end()  # s
        self.latest_ps = np.full(len(model.interfaces), np.inf)  # s
        self.weights = options.phase_weights(model.is_flat)
        sediments = model.sediment_layers if model.is_flat and grid.place(0) else 0
        self.rings = bool(sediments) and bool(gather.basin)
        if sediments and not self.rings:
            # Otherwise the highest peak of the early coda would be taken for its base.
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
            "bootstrap": len(counts),
            "confidence": options.level,
            "dip_from": "search" if self.open_angles else "posterior" if grid.dips else "model",
            "stages": {},
        }

    def run(self) -> Estimate:
        model, first, last = self.model, 0, len(self.model.interfaces) - 1
        if self.rings:
            # A basin's phases are the largest, and hide all others until they are taken out.
            self._run_stage(0)
            earth, first = self.grid.earths(), 1
            intercept, slope, _ = self.radial.moveout(earth, 0, 0).take(0)
            self.radial.remove_ringing(intercept[2] + slope[2] * earth.thickness[0, 0])
        if self.layered and first < last and self.grid.place(last - 1):
            # The Moho first, as in Janiszewski et al. (2013), or a shallower stage would take it.
            self._run_stage(last, record=False)
            moho = self.grid.earths()
            delay = self.radial.moveout(moho, last, last).ps_delay(moho.thickness.sum(axis=1))
            self.latest_ps[:-1] = np.minimum(self.latest_ps[:-1], 0.8 * delay.item())
        for i in range(first, last + 1):
            self._run_stage(i)
        stated = {name: prior.low for name, prior in model.priors.items()} | self.grid.values
        self.result.settings["held"] = {
            name: float(value)
            for name, value in stated.items()
            if name not in self.result.parameters
        }
        self.result.earth = self.grid.earths()
        return self.result

    def _run_stage(self, i: int, record: bool = True) -> None:
        if not (target := self.grid.target(i)):
            return
        _, layer, place, ratio, thin, on_depth, _ = target
        interface = self.model.interfaces[i]
        section = self.both if self.model.may_dip(interface) else self.radial
        weights = None if self.weights is None else np.resize(self.weights, section.modes)
        if thin:  # until it is measured, it must not bar shallow depths
            self.grid.values[thin] = float(self.model.priors[thin].flat.quantile(np.array(0.25)))
        self._search_angles(section, target, np.ones(section.modes) if weights is None else weights)
        # The moveout needs the thickness that only the stack can give, so stack again with it.
        for counts in [self.counts[:0]] * 2 * bool(thin) + [self.counts[: None if record else 0]]:
            vpvs = self.grid.axis(ratio, VPVS_STEP)
            depth, above, allowed = self.grid.depths(target, DEPTH_STEP)
            if len(vpvs) * len(depth) > MAX_NODES:
                raise InputError(f"{place} and {ratio} span too large a grid; narrow their priors")
            moveout = section.moveout(self.grid.earths({ratio: vpvs}), i, layer)
            allowed = allowed & self._plausible(moveout.ps_delay(depth), i, allowed)
            stage = search(
                section,
                moveout,
                vpvs,
                depth,
                allowed,
                weights,
                counts,
                self.result.settings["confidence"],
            )
            self.grid.values |= {ratio: vpvs[stage.peak[0]], place: depth[stage.peak[1]] - above}
            if thin:
                self._measure_layer(thin, section, target, stage, counts)
        if record:
            self._record(self._unclipped(stage, section, target), interface, place, ratio, above)
            if on_depth:
                self._record_window(f"{interface}.depth", depth[allowed.any(axis=0)])
            self._check_windows(target)

    def _check_windows(self, target: Target) -> None:
        """Withhold what a window decided: a step further along either axis would leave it."""
        depth = f"{self.model.interfaces[target.interface]}.depth"
        of_base = [depth, target.place, target.ratio, target.thin]
        for name, limits, decided in (
            (target.thin, target.on_thin, [target.thin]),
            (target.place, target.on_depth, of_base),
        ):
            if name in self.grid.values and limits:
                near = {name: self.grid.values[name] + DEPTH_STEP * np.array([-1, 1])}
                if misfits(limits, self.grid.earths(near)).max() > WITHIN:
                    self.result.bounds |= dict.fromkeys(filter(None, decided), _ON_WINDOW)

    def _unclipped(self, stage: Stage, section: Section, target: Target) -> Stage:
        """A user's prior confines the maximum, but is no part of the t-test."""
        if not stage.cut().any():
            return stage
        vpvs = self.grid.axis(target.ratio, VPVS_STEP, wide=True)
        depth, _, allowed = self.grid.depths(target, DEPTH_STEP, wide=True)
        if not stage.modes[0].size < len(vpvs) * len(depth) <= MAX_NODES:
            return stage
        moveout = section.moveout(self.grid.earths({target.ratio: vpvs}), *target[:2])
        allowed = allowed & self._plausible(moveout.ps_delay(depth), target.interface, allowed)
        modes = np.where(allowed, section.by_mode(moveout, depth), np.nan)
        return stage.followed_into(vpvs, depth, modes)

    def _measure_layer(
        self, name: str, section: Section, target: Target, base: Stage, counts: Array
    ) -> None:
        """The thickness `name` above the `base`, from the peak of opposite sign at the layer's top.

        The stack is migrated for the top itself, so the layer's own velocities are allowed for.
        """
        earth, trials = self.grid.earths(), self.grid.axis(name, DEPTH_STEP)
        room = earth.thickness[0, target.layer] + earth.thickness[0, target.interface]
        trials = trials[: max(int((trials < room).sum()), 2)]
        moveout = section.moveout(earth, target.interface - 1, target.layer).take(0)
        traces = section.migrate(moveout, base.depth[base.peak[1]] - trials[::-1])[..., ::-1]
        traces = np.tensordot(base.weights, traces, 1)
        if target.on_thin:
            earths = self.grid.earths({name: trials})
            kept = window(misfits(target.on_thin, earths), np.ones(len(trials), bool))
            trials, traces = trials[kept], traces[:, kept]
            self._record_window(name, trials)
        profile, resampled = traces.mean(axis=0), trials[(counts @ traces).argmax(axis=1)]
        self.grid.values[name] = trials[profile.argmax()]
        self.result.parameters[name] = base.with_profile(trials, profile, resampled).estimate(1)

    def _plausible(self, ps_delay: Array, i: int, allowed: Array) -> Array:
        """The nodes whose Ps is neither direct P nor the Moho's; all, if that leaves none."""
        clear = (ps_delay >= self.earliest_ps) & (ps_delay < self.latest_ps[i])
        return clear if (allowed & clear).any() else np.ones_like(clear)

    def _search_angles(self, section: Section, target: Target, weights: Array) -> None:
        i, layer, _, ratio = target[:4]
        interface = self.model.interfaces[i]
        sources = {self.model.source(interface, key): step for key, step in _ANGLE_STEPS.items()}
        steps = {name: step for name, step in sources.items() if name and name in self.open_angles}
        if not steps:
            return
        self.open_angles -= set(steps)
        depth, _, allowed = self.grid.depths(target, 0.5, least=4)
        depth, vpvs = depth[allowed], self.grid.axis(ratio, 0.03)
        rows = np.roll(vpvs, len(vpvs) // 2)  # the middle one lends its signs to all

        def height() -> float:
            moveout = section.moveout(self.grid.earths({ratio: rows}), i, layer, signs=False)
            return float(np.tensordot(weights, section.by_mode(moveout, depth), 1).max())

        self.grid.maximise(steps, height)
        for name in steps:
            value, period = self.grid.values[name], property_of(name).period
            self.result.parameters[name] = entry(value % period if period else value)

    def _record_window(self, name: str, nodes: Array) -> None:
        self.result.settings.setdefault("windows", {})[name] = ends(nodes)

    def _record(self, stage: Stage, interface: str, place: str, ratio: str, above: float) -> None:
        result, depth = self.result, f"{interface}.depth"
        axes = (1, depth, stage.depth), (0, ratio, stage.vpvs)
        searched = [(axis, name) for axis, name, nodes in axes if len(nodes) > 1]
        result.parameters |= {name: stage.estimate(axis) for axis, name in searched}
        if place != depth and depth in result.parameters:
            found = result.parameters[depth]
            span = found["t_test"] and [round(value - above, 6) for value in found["t_test"]]
            best = round(found["best"] - above, 6)
            result.parameters[place] = found | {"best": best, "t_test": span}
        result.stages[depth, ratio], result.modes = stage, self.both.names
        result.settings["stages"][interface] = {
            "weights": dict(zip(self.both.names, map(float, stage.weights), strict=False)),
            depth: ends(stage.depth),
            ratio: ends(stage.vpvs),
            "rival_regions": (rivals := stage.region()[1]),
        }
        # With one phase the maximum is a ridge from edge to edge, which the t-test shows.
        peaked = len(searched) < 2 or np.count_nonzero(stage.weights[: len(PHASES)]) > 1
        if on_edge := [name for axis, name in searched if np.isnan(stage.bend(axis))]:
            # The other parameter trades off against it, unless its prior was a measurement.
            known = on_edge == [ratio] and np.isfinite(self.model.priors[ratio].spread)
            result.bounds |= (
                dict.fromkeys([ratio] if known else [depth, place, ratio], _ON_EDGE)
                if peaked
                else {}
            )
            message = (
                f"The classical maximum lies on the edge of the grid in {' and '.join(on_edge)}, "
                "so it is a bound rather than an estimate. Widen the prior, which sets the grid."
            )
            result.notices.append(Notice("classical_on_edge", message))
        if rivals and len(searched) == 2 and peaked:
            spans = {name: stage.extent(axis) for axis, name in searched}
            result.settings["stages"][interface]["with_rivals"] = spans
            listed = " and ".join(f"{n} {low:g} to {high:g}" for n, (low, high) in spans.items())
            message = (
                f"For {interface}, {rivals} other patch(es) of the stack pass the t-test too. "
                f"The range given is that of the highest; together they span {listed}."
            )
            result.notices.append(Notice("classical_rivals", message))
