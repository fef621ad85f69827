"""The draws of a finished run."""

from collections.abc import Callable
from dataclasses import dataclass

from bayesrf._types import Array
from bayesrf.sampling.convergence import Diagnostics


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of every quantity that varies, each with axes (chain, walker, step)."""

    values: dict[str, Array]
    diagnostics: dict[str, Diagnostics]
    vectors: Array  #: the free parameters, one draw in each row
    log_density: Array
    modes: Array  #: of each draw; 0 is the heaviest
    log_evidences: Array  #: an estimate from each chain
    steps: int
    burn_in: int
    failures: Array  #: vectors at which the likelihood was NaN
    likelihood: Callable[..., Array]  #: the one that was sampled

    @property
    def log_evidence(self) -> float:
        """Log of the integral of prior times likelihood."""
        return float(self.log_evidences.mean())

    @property
    def converged(self) -> bool:
        """Whether every quantity meets the targets for R-hat and ESS."""
        return all(check.converged for check in self.diagnostics.values())
