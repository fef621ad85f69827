"""What a posterior says, in a sentence or a few."""

import math
from collections.abc import Collection

import numpy as np

from bayesrf._types import Array
from bayesrf.diagnostics.knowledge import Knowledge
from bayesrf.diagnostics.verdicts import is_narrow
from bayesrf.earth.model import Model
from bayesrf.earth.priors import unit_of
from bayesrf.earth.properties import FABRIC, key_of, property_of, words
from bayesrf.sampling.modes import LEAST_WEIGHT, REMAINDER
from bayesrf.sampling.statistics import interval

_NAMED = 0.1  # the least weight of a further mode that is put in words
_MODES, _PARAMETERS = 3, 3  # how many are


def in_words(
    known: Knowledge, conversions: bool, uninformative: bool, withheld: Collection[str] = ()
) -> str:
    """The modes of each interface, with their weights and the 95% intervals within them.

    `conversions` says that the data hold Ps and its multiples, as traces and picks do. Nothing is
    said of an interface if its depth, its Ps or its layer is among the `withheld` quantities.
    """
    owners, model = {name.partition(".")[0] for name in withheld}, known.model
    silent = [
        i for i, above in zip(model.interfaces, model.layers, strict=False) if owners & {i, above}
    ]
    told = [name for name in known.interfaces if name not in silent]
    if withheld and not told:
        return "The numbers are withheld."
    first, others = next(iter(told), None), told[1:]
    if uninformative:
        lead = "The data add almost nothing to the prior"
        lead = lead if known.is_prior else "No peak stands out from the noise"
        return f"{lead}: {_Words(known, first, False).overall()}."
    if not first:
        return " ".join(_Words(known, None, False).sentences(known.peaks, _MODES))
    count = 2 if others else _MODES
    said = [
        sentence
        for name in told
        for sentence in _Words(known, name, conversions).sentences(known.modes_of(name), count)
    ]
    if "water.thickness" in model.free and "water.thickness" not in withheld:
        said.append(_Words(known, None, False).water())
    return " ".join([*said, *(f"The numbers of {words(name)} are withheld." for name in silent)])


class _Words:
    """For one `interface`, or for the free parameters if there is none."""

    def __init__(self, known: Knowledge, interface: str | None, conversions: bool) -> None:
        self.known, self.interface = known, interface
        self.delay = f"{interface}.ps_delay"
        self.by_ps = conversions and self.delay in known.interfaces.values()
        self.alone = len(known.interfaces) <= 1
        self.everyone = np.ones(len(known.modes), dtype=bool)

    def overall(self) -> str:
        """What the whole posterior spans."""
        return self._ranges(self.everyone)[0]

    def water(self) -> str:
        """How deep it is."""
        return f"The water is {self._range('water.thickness', self.everyone)} deep."

    def sentences(self, labels: Array | None, most: int) -> list[str]:
        """One for each of the `most` heaviest modes, and one for the rest."""
        if labels is None:
            lead = "no Ps stands out: " * self.by_ps
            return [_sentence(lead + self._clause(self.everyone, not self.by_ps))]
        weights = np.bincount(labels[labels != REMAINDER]) / len(labels)
        count = min(max(int((weights >= _NAMED).sum()), 1), most)
        said = []
        for mode, weight in enumerate(weights[:count]):
            clause, share = self._clause(members := labels == mode, not mode), _percent(weight)
            if self.by_ps:
                delay = np.median(self.known.values[self.delay][self.known.at_peak(members)])
                clause = f"Ps at {delay:.{1 + (delay < 0.95)}f} s ({share}): {clause}"
            elif weight < 1 - LEAST_WEIGHT:
                clause = f"{'another' if mode else 'the main peak'} ({share}): {clause}"
            said.append(_sentence("or " * bool(mode) + clause))
        lesser, flat = weights[count:], float(np.mean(labels == REMAINDER))
        rest = [f"{_percent(flat)} is in no peak"] * (flat >= LEAST_WEIGHT)
        if len(lesser):
            peaks = f"{len(lesser)} lesser peaks" if len(lesser) > 1 else "a lesser peak"
            rest.insert(0, f"{_percent(lesser.sum())} is in {peaks}")
        # Beside other interfaces, words are spent only on a large share.
        if rest and (self.alone or flat + lesser.sum() >= 2 * _NAMED):
            said.append(_sentence(f"another {', and '.join(rest)}"))
        return said

    def _divided(self, members: Array) -> list[Array]:
        """The modes that share one peak of the only interface, as with two rival multiples."""
        modes = self.known.modes
        parts = [members & (modes == mode) for mode in range(modes.max() + 1) if self.alone]
        return [part for part in parts if part.mean() >= LEAST_WEIGHT][:_MODES]

    def _clause(self, members: Array, caveat: bool) -> str:
        if len(parts := self._divided(members)) > 1:
            return ", or ".join(f"{self._ranges(p)[0]} ({_percent(p.mean())})" for p in parts)
        text, unfixed = self._ranges(members)
        if not (unfixed and caveat and self.interface == next(iter(self.known.interfaces))):
            return text
        subject = "multiples" if self.by_ps and unfixed == ["Vp/Vs"] else "data"
        return f"{text}; the {subject} do not fix {' or '.join(unfixed)}"

    def _ranges(self, members: Array) -> tuple[str, list[str]]:
        """The intervals of what the data fix, and the names of what they do not."""
        known, model, interface = self.known, self.known.model, self.interface
        if not (interface and isinstance(model, Model)):
            *others, best = sorted(model.free, key=known.information.__getitem__)[-_PARAMETERS:]
            told = {best, *(name for name in others if not self._is_open(name, members))}
            parts = [f"{words(n)} {self._range(n, members)}" for n in model.free if n in told]
            return ", ".join(parts), []
        index, depth = model.interfaces.index(interface), f"{interface}.depth"
        layer, parts, unfixed = model.layers[index], [words(interface)], []
        if depth in known.values:
            parts[0] += f" {self._range(depth, members)}"
        else:
            parts[0] += f" held at {model.earth(model.centre())[depth]:g} km"
        if index > model.added_layers and (name := f"{layer}.thickness") in model.free:
            parts.append(f"{words(layer)} {self._range(name, members)} thick")
        if (dip := f"{interface}.dip") in model.free:
            if self._is_open(dip, members):
                unfixed.append("the dip")
            else:
                parts.append(f"dipping {self._range(dip, members)}")
                direction = f"{dip}_direction"
                if direction in model.free and not self._is_open(direction, members):
                    parts[-1] += f" towards {self._range(direction, members)}"
        for name in (n for key in FABRIC if (n := f"{layer}.{key}") in model.free):
            if self._is_open(name, members):
                unfixed.append(f"the {words(key_of(name))}")
            else:
                parts.append(f"{words(key_of(name))} {self._range(name, members)}")
        if (ratio := model.velocity_names(layer)[1]) in model.free:
            title = words(
                ratio if len(model.interfaces) > 1 + model.added_layers else key_of(ratio)
            )
            if self._is_open(ratio, members):
                unfixed.insert(0, title)
            else:
                parts.append(f"{title} {self._range(ratio, members)}")
        return ", ".join(parts), unfixed

    def _is_open(self, name: str, members: Array) -> bool:
        known = self.known
        return not is_narrow(
            known.values[name][members], known.prior[name], property_of(name).period
        )

    def _range(self, name: str, members: Array) -> str:
        low, high = interval(self.known.within(name, members))
        # Enough digits to show the width to a third or better.
        digits = max(
            math.ceil(math.log10(3 / ((high - low) or 1))), 2 * (key_of(name) == "vpvs"), 0
        )
        if period := property_of(name).period:
            low, high = low % period, high % period
        unit = f" {unit_of(name)}".replace(" degrees", "°").replace(" %", "%").rstrip()
        return f"{low:.{digits}f}{' to ' if low < 0 else '–'}{high:.{digits}f}{unit}"


def _percent(share: float) -> str:
    return "over 99%" if share > 0.99 else f"{share:.0%}"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
