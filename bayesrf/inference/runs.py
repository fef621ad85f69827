"""One posterior of a station, and the entries of summary.json that it gives."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesrf._types import Progress
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.inference import summary
from bayesrf.inference.groups import draws_group, sample_stats_group
from bayesrf.inference.observations import Observations, Scoring, score
from bayesrf.inference.posterior import Effort, Posterior, central_speeds, sample_posterior
from bayesrf.likelihood import Fit

_EARTHS = 1000  # enough for the tail that a warning looks at
# Stands in for the traces when there are only picks, since `warn` asks where they end.
_NO_TRACES: Any = type("NoTraces", (), {"ends": np.empty((0, 2)), "__len__": lambda _: 0})()


@dataclass(frozen=True, eq=False)
class Run:
    """The posterior of `model` and, if some Vp is free, that with each `fixed` at its centre."""

    observed: Observations
    model: Model
    scoring: Scoring
    posterior: Posterior
    fixed: Posterior | None

    @property
    def converged(self) -> bool:
        """Whether both posteriors have."""
        return self.posterior.converged and (self.fixed is None or self.fixed.converged)

    def earths(self) -> Earth:
        """A batch of draws from all over the posterior."""
        vectors = self.posterior.vectors
        return self.model.earth(vectors[np.linspace(0, len(vectors) - 1, _EARTHS).astype(int)])

    def dips(self) -> dict[str, float]:
        """The free dips and dip directions of the heaviest mode, degrees."""
        main = summary.describe_modes(self.fixed or self.posterior)[0]["parameters"]
        return {name: main[name]["median"] for name in self.model.free if ".dip" in name}

    def notices(self) -> list[Notice]:
        """What a user should know before quoting the posterior."""
        posterior, timing = self.posterior, self.scoring.timing
        notices = summary.warn(posterior, self.model, self.observed.gather or _NO_TRACES)
        slow = self.fixed and summary.not_converged(self.fixed, "The run at fixed Vp")
        if slow and posterior.converged:
            notices.insert(0, slow)
        return notices + (timing.notices(self.earths()) if timing else [])

    def settings(self) -> dict[str, Any]:
        """Its part of the ``settings`` entry."""
        binned, phases = self.observed.binned, self.scoring.phases
        chains, walkers, _ = self.posterior.log_density.shape
        return {
            "likelihood": list(phases),
            "phases": {
                name: [f"{self.model.interfaces[p.interface - 1]} {p.name}" for p in scored]
                for name, scored in phases.items()
            },
            "pulse": binned and asdict(binned.pulse),
            "chains": chains,
            "walkers": walkers,
            "steps": int(self.posterior.steps),
            "burn_in": int(self.posterior.burn_in),
        }

    def estimates(self) -> dict[str, Any]:
        """The entries that describe the posterior itself."""
        return {
            "converged": self.converged,
            "parameters": summary.describe_parameters(self.posterior),
            "modes": summary.describe_modes(self.posterior),
            "log_evidence": self.posterior.log_evidence,
        }

    def entries(self) -> dict[str, Any]:
        """`estimates`, with those at fixed Vp and the fit of the picks."""
        entries = self.estimates()
        if self.fixed:
            entries["fixed_vp"] = {
                "vp": central_speeds(self.model),
                "parameters": summary.describe_parameters(self.fixed),
            }
        if self.scoring.timing:
            entries["picks"] = self.scoring.timing.describe(self.earths())
        return entries

    def groups(self, record: Mapping[str, Any]) -> dict[str, xr.Dataset]:
        """The draws to store, labelled with the seed, model and settings of summary.json."""
        groups = {
            "posterior": draws_group(self.posterior),
            "sample_stats": sample_stats_group(self.posterior),
        }
        groups["posterior"].attrs = {
            "inference_library": "emcee",
            "seed": record["seed"],
            "model": json.dumps(record["model_definition"]),
            "settings": json.dumps(record["settings"]),
        }
        return groups | ({"fixed_vp": draws_group(self.fixed)} if self.fixed else {})


def run(
    observed: Observations,
    model: Model,
    effort: Effort,
    rng: np.random.Generator,
    progress: Progress,
    others: Mapping[str, Fit] | None = None,
) -> Run:
    """Sample `model` given `observed` and any `others`, by name."""
    scoring = score(observed, model, others)
    posterior, fixed = sample_posterior(scoring.fit, model, effort, rng, progress)
    return Run(observed, model, scoring, posterior, fixed)
