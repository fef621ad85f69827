"""One posterior of a station, and the entries of summary.json that it gives."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrf._types import Progress
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.warnings import not_converged, warn
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.io.store.netcdf import Group
from bayesrf.likelihood import Fit
from bayesrf.likelihood.stack.ratio import StackLikelihood
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood
from bayesrf.methods.directions import narrow_coverage
from bayesrf.methods.fit_warnings import StackFit, WaveformFit, picks_disagree, short_traces
from bayesrf.methods.layer import autocorrelation_fit
from bayesrf.methods.prior_check import prior_conflict
from bayesrf.posterior.observations import Joint, Observations, Scoring, score
from bayesrf.posterior.sampler import SamplerSettings, central_speeds, sample_posterior
from bayesrf.results import summary
from bayesrf.results.groups import draws_group, sample_stats_group
from bayesrf.sampling.chains import Chains

_EARTHS = 1000  # enough for the tail that a warning looks at


@dataclass(frozen=True, eq=False)
class Run:
    """The posterior of `model` and, if some Vp is free, that with each `fixed` at its centre.

    `pilot` is the run of the stack that placed the windows of an autocorrelation, and
    `constrained` says that terms other than those of `observed` were added.
    """

    observed: Observations
    model: Model
    scoring: Scoring
    posterior: Chains
    fixed: Chains | None
    constrained: bool = False
    pilot: "Run | None" = None

    @property
    def converged(self) -> bool:
        """Whether every posterior has."""
        return all(
            part is None or part.converged for part in (self.posterior, self.fixed, self.pilot)
        )

    @cached_property
    def fit(self) -> StackFit | WaveformFit | None:
        """How the waveforms are fitted, if they were scored."""
        if self.pilot:
            return self.pilot.fit
        whole = self.posterior.likelihood
        for part in whole.parts.values() if isinstance(whole, Joint) else [whole]:
            if isinstance(part, StackLikelihood):
                return StackFit(part, self.posterior, self.model)
            if isinstance(part, WaveformLikelihood):
                return WaveformFit(part, self.posterior, self.model)
        return None

    def earths(self) -> Earth:
        """A batch of draws from all over the posterior."""
        vectors = self.posterior.vectors
        return self.model.earth(vectors[np.linspace(0, len(vectors) - 1, _EARTHS).astype(int)])

    def medians(self) -> dict[str, float]:
        """Of the free parameters in the heaviest mode; at fixed Vp, if there was such a run."""
        main = summary.describe_modes(self.fixed or self.posterior)[0]["parameters"]
        return {name: main[name]["median"] for name in self.model.free if name in main}

    def dips(self) -> dict[str, float]:
        """The free dips and dip directions among the `medians`, degrees."""
        return {name: value for name, value in self.medians().items() if ".dip" in name}

    def prior_conflict(self, rng: np.random.Generator) -> Notice | None:
        """Whether the data contradict a narrow prior."""
        # Where every phase is plainly there, no prior can be hiding a better fit.
        clear = not self.scoring.phases or (self.fit and self.fit.clear)
        again = None if clear else lambda wider: score(self.observed, wider).fit
        return prior_conflict(self.posterior, self.model, again, rng)

    def notices(self, rng: np.random.Generator, plain: "Run | None" = None) -> list[Notice]:
        """What a user should know before quoting the posterior.

        The priors are checked on the `plain` run, if given, since constraints pull a posterior too.
        """
        posterior, model, observed, fit = self.posterior, self.model, self.observed, self.fit
        gather, timing = observed.gather, self.scoring.timing
        beside = {
            "The run at fixed Vp": self.fixed,
            "The pilot": self.pilot and self.pilot.posterior,
        }
        found = [not_converged(p, name) for name, p in beside.items() if p and posterior.converged]
        found += warn(posterior, model, not (self.constrained or self.pilot))
        found.append((plain or self).prior_conflict(rng))
        found += fit.notices(rng) if fit else []
        if timing:
            earths = self.earths()
            found += [*timing.notices(earths), picks_disagree(timing, earths, model, rng)]
        found.append(narrow_coverage(model, observed.back_azimuth))
        found.append(short_traces(posterior, model, gather) if gather else None)
        return [notice for notice in found if notice]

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
            "log_evidence": None if self.pilot else self.posterior.log_evidence,
        }

    def entries(self) -> dict[str, Any]:
        """`estimates`, with those at fixed Vp and the fit of the waveforms and picks."""
        entries = self.estimates()
        if self.fixed:
            entries["fixed_vp"] = {
                "vp": central_speeds(self.model),
                "parameters": summary.describe_parameters(self.fixed),
            }
        if self.fit:
            entries["fit"] = self.fit.describe()
        if self.scoring.timing:
            entries["picks"] = self.scoring.timing.describe(self.earths())
        return entries

    def groups(self, record: Mapping[str, Any]) -> dict[str, Group]:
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
    effort: SamplerSettings,
    rng: np.random.Generator,
    progress: Progress,
    others: Mapping[str, Fit] | None = None,
    at_fixed_vp: bool = True,
) -> Run:
    """Sample `model` given `observed` and any `others`, by name."""
    scoring, pilot = score(observed, model, others), None
    if observed.gather and observed.binned and observed.method == "autocorrelation":
        # The other terms stay out of the pilot, or they would count twice.
        pilot = run(replace(observed, method="stack"), model, effort, rng, progress, None, False)
        fit = autocorrelation_fit(observed.gather, observed.binned, model, pilot.posterior, rng)
        scoring = score(observed, model, others, fit)
    posterior, fixed = sample_posterior(scoring.fit, model, effort, rng, progress, at_fixed_vp)
    return Run(observed, model, scoring, posterior, fixed, bool(others), pilot)
