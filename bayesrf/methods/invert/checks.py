"""The checks of a run that search again: narrow priors, and events that disagree."""

import numpy as np

from bayesrf.earth.model import Model
from bayesrf.likelihood.base import Sum
from bayesrf.likelihood.diagnosis import Diagnosis
from bayesrf.methods.invert.prior_check import prior_conflict
from bayesrf.methods.invert.sectors import sides_disagree
from bayesrf.posterior.building import Builder
from bayesrf.posterior.run import Run


def search_again(run: Run, plain: Run) -> Diagnosis:
    """The priors are checked on the `plain` run, since constraints pull a posterior too."""
    if not isinstance(run.model, Model):
        return Diagnosis()
    sketch, every = Builder(run.seed).sketch, plain.diagnosis.rays
    parts = Sum(rays.part(np.ones(len(rays.back_azimuth), dtype=bool)) for rays in every)
    # Where every phase is plainly there, no prior can be hiding a better fit.
    doubtful = every and not any(rays.clear for rays in every)
    again = (lambda wider: sketch(wider, parts)) if doubtful else None
    notices = [prior_conflict(plain.chains, plain.model, again)]
    return Diagnosis(
        notices=notices + [sides_disagree(r, run.model, sketch) for r in run.diagnosis.rays]
    )
