"""One simulated station: its truth, and what each method makes of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, check_number
from bayesrf._types import Array
from bayesrf.classical.options import Options
from bayesrf.data.picks import Picks
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.diagnostics.station import check_basin, events_by_phase
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.earth.properties import key_of, property_of
from bayesrf.forward.ground import Ground
from bayesrf.forward.ordinary import ordinary_station
from bayesrf.forward.synthetic import complicate, synthetic_station, united
from bayesrf.forward.synthetic_picks import synthetic_picks
from bayesrf.likelihood import Constraint, Waveform
from bayesrf.likelihood.diagnosis import merged
from bayesrf.methods.calibrate.missed import LEAST_MASS, missed_mass
from bayesrf.methods.calibrate.template import TemplateStation
from bayesrf.methods.choice import choose_likelihood
from bayesrf.methods.invert.checks import search_again
from bayesrf.methods.invert.classical import classical_part
from bayesrf.methods.invert.cover import allowing_for_basin, whole_column
from bayesrf.posterior.posterior import Posterior

_QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
_LIMITS: dict[str, tuple[float, float]] = {"events": (1, 10_000), "noise": (0, 100)}
_LIMITS |= {"gauss": (0.2, 20), "layering": (0, 0.2), "gradient": (0, 0.4), "transition": (0, 20)}
_LIMITS |= {"pick_sigma": (0.001, 2), "wrong_picks": (0, 1), "pick_bias": (0, 2)}
_TRIES = 200  # at drawing an Earth that every ray can cross


@dataclass(frozen=True)
class Recipe:
    """How stations are made; see `bayesrf.calibrate`. A number that each station draws is None."""

    events: Any
    noise: Any
    gauss: float
    layering: Any
    gradient: Any
    transition: Any
    pick_sigma: float | None
    wrong_picks: float
    pick_bias: float
    stations: str = "plain"
    flat_layers: bool = False
    phase: str = "P"

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            check_number(name, getattr(self, name), low, high, optional=True)


@dataclass(frozen=True, eq=False)
class Study:
    """Stations whose Earths are drawn from `population`, and inverted with `model`."""

    model: Model
    population: Model
    recipe: Recipe
    templates: tuple[TemplateStation, ...]  #: of each incident wave, if there are data
    likelihood: str | None
    options: Options
    seed: int
    exact_model: bool = False
    survey: Constraint | None = None  #: whose values each station draws anew

    @property
    def template(self) -> TemplateStation | None:
        """The first."""
        return next(iter(self.templates), None)

    def station(self, number: int) -> tuple[Array, ReceiverFunctions | Picks]:
        """The true vector of `population`, and the data."""
        rng = np.random.default_rng([self.seed, number, 0])
        for _ in range(_TRIES):
            vector = self.population.draw(rng, 1)
            try:
                data = self._record(self.population.earth(vector).take(0), rng)
                if not isinstance(data, Picks):  # one that a job would refuse has no interval
                    events = events_by_phase(data, None, None)[0]
                    if str(self.likelihood).lower() == Waveform.name:
                        check_basin(events, self.model)
                return vector, data
            except InputError as error:
                problem = error
        raise InputError(f"no station can be made: {problem}")

    def trial(self, number: int) -> dict[str, Any]:
        """Simulate and invert one station. It depends on the seed and `number` alone."""
        model, seed = self.model, int(np.random.default_rng([self.seed, number, 1]).integers(2**62))
        with threadpool_limits(1):
            vector, data = self.station(number)
            traces, picks = (None, data) if isinstance(data, Picks) else (data, None)
            likelihood, _ = choose_likelihood(
                [model], traces, picks, None, self.likelihood, exact_model=self.exact_model
            )
            sampled, applied = allowing_for_basin(model, likelihood), None
            if self.survey:  # which measures the true layers, and knows of no basin within them
                sampled = model
                likelihood += self.survey.measuring(self.population.earth(vector), seed)
            run = Posterior(sampled, likelihood, seed, threads=1).run(seed)
            if isinstance(bound := run.sampler.likelihood.terms.get(Constraint.name), Constraint):
                applied = bound.applied
            found = merged([run.diagnosis, search_again(run, run)])
            gather = found.gather or found.s_gather
            held = applied.model if applied else model
            classical = classical_part(gather, held, self.options, seed, applied, run.medians())[2]
            truths = self.population.quantities(vector)
            values, start = dict(run.chains.values), dict(truths)
            if sampled is not model:  # the truth is of the whole column, with any sediment in it
                column = whole_column(sampled.earth(run.chains.vectors)).named()
                values |= {n: v for n, v in column.items() if n.startswith(f"{model.layers[0]}.")}
                thickness = f"{sampled.layers[0]}.thickness"
                start[thickness] = sampled.priors[thickness].quantile(np.array([0.005]))
            missed = missed_mass(run, start, np.random.default_rng([self.seed, number, 2]))
        notices = filter(None, [*found.notices, *(gather.notices if gather else ())])
        delays = [n for n in run.chains.values if key_of(n) in ("ps_delay", "split_time")]
        parameters = {}
        for name in [*model.free, *(name for name in delays if name in truths)]:
            draws, truth = values[name], float(truths[name][0])
            if period := property_of(name).period:
                truth += period * round((float(np.median(draws)) - truth) / period)
            parameters[name] = {
                "truth": truth,
                "quantiles": np.quantile(draws, _QUANTILES).tolist(),
                "rank": float((draws < truth).mean()),
                "classical": classical.parameters.get(name),
            }
        return {
            "converged": found.converged and missed < LEAST_MASS,
            "missed_peak": missed >= LEAST_MASS,
            "missed_mass": missed,
            "warnings": sorted({notice.code for notice in notices}),
            "parameters": parameters,
        }

    def _record(self, earth: Earth, rng: np.random.Generator) -> ReceiverFunctions | Picks:
        recipe, names, like = self.recipe, self.model.interfaces, self.template
        if recipe.pick_sigma:
            return synthetic_picks(
                earth,
                names,
                rng,
                events=recipe.events,
                sigma=recipe.pick_sigma,
                wrong=recipe.wrong_picks,
                bias=recipe.pick_bias * rng.random(),
                rays=(like.gather.slowness, like.gather.back_azimuth) if like else None,
            )
        moho = names.index("moho") if "moho" in names else len(names) - 1
        made: dict[str, Any] = {"events": recipe.events, "gauss": recipe.gauss}
        made["phases"], ground = recipe.phase.split(","), None
        if recipe.stations == "ordinary":
            if not like:
                return ordinary_station(earth, rng, moho=moho, **made)
            ground = Ground.draw(earth, rng, moho)
        else:
            gradient, transition = rng.random(2) * [recipe.gradient, recipe.transition]
            layering, flat = recipe.layering, recipe.flat_layers
            earth = complicate(earth, rng, layering, gradient, transition, moho, flat)
        if like:
            return united([own.traces(ground or earth, rng) for own in self.templates])
        return synthetic_station(earth, rng, noise=recipe.noise, **made)
