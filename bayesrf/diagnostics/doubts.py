"""What keeps a narrow posterior from being a measurement, and what withholds its numbers."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayesrf.diagnostics.knowledge import Bound, Knowledge
from bayesrf.diagnostics.verdicts import AMBIGUOUS, MEASURED, PRIOR, VERDICTS
from bayesrf.earth.model import Model
from bayesrf.earth.properties import ANGLES, FABRIC, key_of
from bayesrf.io.models.model_file import load_model, shipped_models
from bayesrf.sampling.statistics import interval

#: By the code of a warning that bears on every quantity: the cause, and whether it withholds them.
_OF_WARNINGS = {
    "mixed_stations": ("the picks and the traces are from different stations", True),
    "water_in_profile": ("the Vp profile counts water as rock", True),
    "ps_not_seen": ("the traces seem mistimed, as the multiples have no Ps", True),
    "not_converged": ("the sampler has not converged", False),
    "prior_conflict": ("the data conflict with a prior or a constraint", False),
    "basin_echo": ("the neighbours may agree on a basin's echo", False),
    "likelihood_failed": ("the likelihood failed for some Earths", False),
}
_NOISE = "the data are hardly told from noise"
_TIED = 0.5  # correlation
_TIGHT = 0.25  # of the prior's interval


class Judgement(NamedTuple):
    """By name: each verdict, and the cause of each that a warning lowers, or that is withheld."""

    verdicts: dict[str, str]
    doubts: dict[str, str]
    withheld: dict[str, str]

    def at_most(self, limits: Mapping[str, tuple[str, str]]) -> "Judgement":
        """With no verdict above its limit, which comes with its cause."""
        verdicts, doubts = dict(self.verdicts), dict(self.doubts)
        for name in limits.keys() & verdicts.keys() - self.withheld.keys():
            if VERDICTS.index(limits[name][0]) > VERDICTS.index(verdicts[name]):
                verdicts[name], doubts[name] = limits[name]
        return Judgement(
            verdicts, dict(sorted(doubts.items())) if limits else doubts, self.withheld
        )


def judge(
    verdicts: Mapping[str, str],
    codes: Collection[str],
    converged: bool,
    known: Knowledge | None = None,
    alone: bool = False,
) -> Judgement:
    """The `verdicts` of the draws, in the light of the warnings that have those `codes`.

    `alone` says that the likelihood has one term, so that nothing else can have narrowed what
    that term finds uninformative.
    """
    found, causes = dict(verdicts), list[tuple[Collection[str], str, bool]]()
    codes = {*codes, *["not_converged"] * (not converged)}
    causes += [(verdicts, *own) for code, own in _OF_WARNINGS.items() if code in codes]
    if "uninformative" in codes:
        narrow = [name for name in found if found[name] == MEASURED]
        causes.append((narrow, _NOISE, alone and known is not None and _has_no_floor(known)))
        found = {n: PRIOR if alone and v == AMBIGUOUS else v for n, v in found.items()}
    if "narrow_back_azimuths" in codes:
        angles = [name for name in found if key_of(name) in (*ANGLES, *FABRIC, "split_time")]
        causes.append((angles, "the events come from one side", False))
    causes += _of_bounds(known, converged) if known else ()
    doubts, withheld = {}, {}
    for names, cause, withholds in causes[::-1]:
        for name in (name for name in names if name in found):
            found[name], doubts[name] = AMBIGUOUS if found[name] == MEASURED else found[name], cause
            if withholds:
                withheld[name] = cause
    return Judgement(found, doubts | withheld, withheld)


def _has_no_floor(known: Knowledge) -> bool:
    """Whether even the 95% interval of some depth lies within a peak, and so would mislead."""
    depths = ((known.values[n], known.prior[n]) for n in known.values if n.endswith(".depth"))
    return any(np.ptp(interval(own)) < _TIGHT * np.ptp(interval(prior)) for own, prior in depths)


def _of_bounds(known: Knowledge, converged: bool) -> Iterator[tuple[list[str], str, bool]]:
    """A bound that the user states is a held value. One of ours must not pass for an answer."""
    for bound in known.bounds:
        names = [name for name in _tied(known, bound.name) if known.verdicts[name] != PRIOR]
        where = f"the prior's bound at {bound.name} = {bound.value:g}"
        if converged and bound.passed and _is_shipped(known, bound):
            yield names, f"the data point beyond {where}", True
        else:
            yield names, f"the posterior piles up against {where}", False


def _tied(known: Knowledge, name: str) -> list[str]:
    """The quantities that make up for `name`: those of its layer, and those that vary with it."""
    model, values, owners = known.model, known.quantities, {name.partition(".")[0]}
    for pair in zip(model.layers, model.interfaces, strict=False):
        owners |= set(pair) if owners & set(pair) else set()
    return [
        other
        for other, own in values.items()
        if other.partition(".")[0] in owners or abs(np.corrcoef(own, values[name])[0, 1]) > _TIED
    ]


def _is_shipped(known: Knowledge, bound: Bound) -> bool:
    if not (isinstance(known.model, Model) and known.model.name in shipped_models()):
        return False
    prior = load_model(known.model.name).priors.get(bound.name)
    return prior is not None and bound.value in (prior.low, prior.high)
