"""Arguments that every job takes, checked."""

from collections.abc import Mapping

import numpy as np

from bayesrf._errors import InputError
from bayesrf.earth.model import Model
from bayesrf.io.models.model_file import ModelSource, load_model


def check_seed(seed: int | None) -> int:
    """`seed`, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"--seed {seed}: give a whole number from 0 to 2^63 - 1")
    return int(seed)


def load_free(model: ModelSource, priors: Mapping[str, float | str] | None) -> Model:
    """The model with those priors, which must leave something to find."""
    family = load_model(model, priors)
    if not family.free:
        raise InputError(f"model '{family.name}' has every parameter fixed; free one with --prior")
    return family
