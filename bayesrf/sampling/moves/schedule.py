"""The moves that a user gives, checked and described."""

import inspect
from collections.abc import Iterable
from numbers import Real
from typing import Any

import emcee
import numpy as np

from bayesrf._errors import InputError
from bayesrf.sampling.moves.cycle import CycleMove

Schedule = list[tuple[emcee.moves.Move, float]]


def checked_moves(moves: Any, walkers: int, size: int) -> Schedule:
    """A move, a list of them or of (move, weight), as pairs whose weights add up to 1.

    They must suit ensembles of so many `walkers` in `size` coordinates.
    """
    given = list(moves) if isinstance(moves, Iterable) else [moves]
    pairs = [own if isinstance(own, tuple | list) and len(own) == 2 else (own, 1) for own in given]
    weights = [float(weight) if isinstance(weight, Real) else np.nan for _, weight in pairs]
    single = [part for move, _ in pairs for part in _parts(move)]
    usable = single and all(isinstance(move, emcee.moves.Move) for move in single)
    if not (usable and 0 < sum(weights) < np.inf and min(weights) >= 0):
        raise InputError(
            f"`moves={moves!r}`: give a move such as emcee.moves.DEMove(), a list of moves, or a "
            "list of (move, weight) with positive weights"
        )
    for move in single:
        # Each half of the ensemble must span the coordinates.
        if not getattr(move, "live_dangerously", True) and walkers < 2 * (size + 1):
            raise InputError(
                f"`walkers={walkers}`: {type(move).__name__} needs {2 * (size + 1)} or more for "
                f"{size} parameters"
            )
    return [(pair[0], weight / sum(weights)) for pair, weight in zip(pairs, weights, strict=True)]


def describe_move(move: emcee.moves.Move) -> str:
    """Its class, with those of its arguments that are numbers: ``emcee.StretchMove(a=2.0)``."""
    kind = type(move)
    if isinstance(move, CycleMove):
        shown = [describe_move(part) for part in move.moves]
    else:
        held = {name: getattr(move, name, None) for name in inspect.signature(kind).parameters}
        shown = [f"{name}={value}" for name, value in held.items() if isinstance(value, Real)]
    package = kind.__module__.partition(".")[0] + "."
    return f"{package.removeprefix('__main__.')}{kind.__name__}({', '.join(shown)})"


def _parts(move: Any) -> list[Any]:
    within = isinstance(move, CycleMove)
    return [part for own in move.moves for part in _parts(own)] if within else [move]
