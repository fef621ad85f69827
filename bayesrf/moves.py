"""The moves that bayesrf samples with, for any `emcee.EnsembleSampler`.

>>> move = CycleMove(JumpMove(draws), DifferentialMove())  # doctest: +SKIP
>>> sampler = emcee.EnsembleSampler(64, draws.shape[1], log_prob, moves=move)  # doctest: +SKIP
"""

from bayesrf.sampling.moves.cycle import CycleMove
from bayesrf.sampling.moves.differential import DifferentialMove
from bayesrf.sampling.moves.jump import JumpMove

__all__ = ["CycleMove", "DifferentialMove", "JumpMove"]
