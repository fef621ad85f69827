"""Sediment that is laid on a model without any, where the stacked traces show a basin."""

from dataclasses import replace

from bayesrf._errors import InputError
from bayesrf.diagnostics.station import lacks_basin, usable
from bayesrf.earth.layers import FIELDS, Earth
from bayesrf.earth.model import Model
from bayesrf.io.models.layer_rows import MAX_LAYERS
from bayesrf.likelihood import Constraint, Likelihood, Stack
from bayesrf.likelihood.allowances.basin import LAYER, sediment_priors
from bayesrf.likelihood.base import Sum, is_users

_BASE = "basement"


def allowing_for_basin(model: Model, likelihood: Sum) -> Model:
    """`model` under a layer of sediment, if stacked traces show a basin that it lacks.

    The stack cancels a basin's echo, but its delay is in every later phase. Otherwise, and where
    the layer would change the meaning of another input, this is `model` itself, and the stack
    allows for that delay as an error in time.
    """
    terms = likelihood.terms.values()
    stack = next((term for term in terms if isinstance(term, Stack) and term.phase == "P"), None)
    if not (stack and isinstance(model, Model)) or any(_needs(term, model) for term in terms):
        return model
    gather = usable(stack.gather, model)
    if not (gather.basin and lacks_basin(gather, model) and _has_room(model)):
        return model
    try:
        covered = _covered(model, gather.basin)
        usable(stack.gather, covered)
    except InputError:
        return model
    return covered


def whole_column(earths: Earth) -> Earth:
    """A batch with its top two layers as one, which P and S cross in the same vertical times."""
    thickness, own = earths.thickness[:, :2], {name: getattr(earths, name) for name in FIELDS}
    merged, total = {name: values[:, 1:].copy() for name, values in own.items()}, thickness.sum(1)
    merged["thickness"][:, 0] = total
    merged["density"][:, 0] = (thickness * earths.density[:, :2]).sum(axis=1) / total
    for name in ("vp", "vs"):
        merged[name][:, 0] = total / (thickness / own[name][:, :2]).sum(axis=1)
    fabric = None if earths.fabric is None else earths.fabric[:, 1:]
    return replace(
        earths, **merged, layers=earths.layers[1:], interfaces=earths.interfaces[1:], fabric=fabric
    )


def _needs(term: Likelihood, model: Model) -> bool:
    """Whether `term` counts on the top layer of `model` to reach the surface."""
    if not isinstance(term, Constraint) or term.is_empty:
        return is_users(term)  # it may take the layers by number
    stated = (own for line in term.source(model).lines for own in line.constraints)
    return any(own.name == f"{model.layers[0]}.thickness" for own in stated)


def _has_room(model: Model) -> bool:
    taken = {LAYER, _BASE} & {*model.layers, *model.interfaces}
    return not taken and len(model.layers) < MAX_LAYERS


def _covered(model: Model, time: float) -> Model:
    # What placed the first interface still counts from the surface.
    renamed = {f"{model.layers[0]}.thickness": f"{model.interfaces[0]}.depth"}
    priors: dict[str, object] = {renamed.get(name, name): p for name, p in model.priors.items()}
    priors |= sediment_priors(time)
    names = (LAYER, *model.layers), (_BASE, *model.interfaces)
    return Model(
        model.name, *names, priors, model.parallel, added_layers=1, overridden=model.overridden
    )
