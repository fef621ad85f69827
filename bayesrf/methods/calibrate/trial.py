"""One simulated station: its truth, and what each method makes of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.classical.estimator import estimate
from bayesrf.classical.options import Options
from bayesrf.data.picks import Picks
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.diagnostics.station import latest_lag
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.forward.synthetic import complicate, synthetic_station
from bayesrf.forward.synthetic_picks import synthetic_picks
from bayesrf.methods.calibrate.template import TemplateStation
from bayesrf.methods.runs import run
from bayesrf.posterior.observations import observe
from bayesrf.posterior.sampler import SamplerSettings

_QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
_TRIES = 200  # at drawing an Earth that every ray can cross


@dataclass(frozen=True)
class Recipe:
    """How stations are made; see `bayesrf.calibrate`."""

    events: int
    noise: float
    gauss: float
    layering: float
    gradient: float
    transition: float
    pick_sigma: float | None
    wrong_picks: float
    pick_bias: float

    def __post_init__(self) -> None:
        limits: dict[str, tuple[float, float]] = {
            "events": (1, 10_000),
            "noise": (0, 100),
            "gauss": (0.2, 20),
        }
        limits |= {"layering": (0, 0.2), "gradient": (0, 0.4), "transition": (0, 20)}
        limits |= {"pick_sigma": (0.001, 2), "wrong_picks": (0, 1), "pick_bias": (0, 2)}
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(
                    f"--{name.replace('_', '-')} {value:g}: give a value from {low:g} to {high:g}"
                )


@dataclass(frozen=True, eq=False)
class Study:
    """Stations whose Earths are drawn from `population`, and inverted with `model`."""

    model: Model
    population: Model
    recipe: Recipe
    template: TemplateStation | None
    likelihood: str | None
    options: Options
    seed: int

    def station(self, number: int) -> tuple[Array, ReceiverFunctions | Picks]:
        """The true vector of `population`, and the data."""
        rng = np.random.default_rng([self.seed, number, 0])
        for _ in range(_TRIES):
            vector = self.population.draw(rng, 1)
            try:
                return vector, self._record(self.population.earth(vector).take(0), rng)
            except InputError as error:
                problem = error
        raise InputError(f"no station can be made: {problem}")

    def trial(self, number: int) -> dict[str, Any]:
        """Simulate and invert one station. It depends on the seed and `number` alone."""
        model, rng = self.model, np.random.default_rng([self.seed, number, 1])
        with threadpool_limits(1):
            vector, data = self.station(number)
            traces, picks = (None, data) if isinstance(data, Picks) else (data, None)
            observed = observe(traces, picks, model, self.likelihood)
            found = run(
                observed, model, SamplerSettings(threads=1), rng, lambda *_: None, None, False
            )
            notices, classical = found.notices(rng), {}
            if gather := observed.gather:
                stacked = estimate(
                    gather, model, latest_lag(model), self.options, rng, found.dips()
                )
                notices, classical = [*notices, *gather.notices], stacked.parameters
        truths, parameters = self.population.quantities(vector), {}
        for name in model.free:
            draws, truth = found.posterior.values[name], float(truths[name][0])
            if name.endswith(".dip_direction"):
                truth += 360 * round((float(np.median(draws)) - truth) / 360)
            parameters[name] = {
                "truth": truth,
                "quantiles": np.quantile(draws, _QUANTILES).tolist(),
                "rank": float((draws < truth).mean()),
                "classical": classical.get(name),
            }
        return {
            "converged": found.converged,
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
        gradient, transition = rng.random(2) * [recipe.gradient, recipe.transition]
        moho = names.index("moho") if "moho" in names else len(names) - 1
        earth = complicate(earth, rng, recipe.layering, gradient, transition, moho)
        if like:
            return like.traces(earth, rng)
        return synthetic_station(
            earth, rng, events=recipe.events, noise=recipe.noise, gauss=recipe.gauss
        )
