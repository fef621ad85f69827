"""Several moves in one step."""

from typing import Any

import emcee
import numpy as np

from bayesrf._types import Array


class CycleMove(emcee.moves.Move):
    """An emcee move that takes each of `moves` in turn, where a list would pick one at random.

    Parameters
    ----------
    *moves
        Any of emcee's moves, or of these.
    """

    def __init__(self, *moves: emcee.moves.Move) -> None:
        self.moves = moves

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        """Returns the state after the last move, and which walkers any of them moved."""
        accepted = np.zeros(len(state.coords), dtype=bool)
        for move in self.moves:
            state, moved = move.propose(model, state)
            accepted |= moved
        return state, accepted
