"""The two ways from a station's stacks and dispersion to a profile, in the form that is stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayesrf._errors import InputError
from bayesrf._types import Array, Progress
from bayesrf.classical.linearised import Settings, Solution, Waveforms, fit_dispersion, fit_jointly
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.warnings import slow_chains
from bayesrf.earth.layering import MOST_INTERFACES, Layering
from bayesrf.earth.layers import Earth, joined
from bayesrf.earth.profiles import DEPTHS, MOHO_VS, largest_step, moho_proxy
from bayesrf.io.store.netcdf import Group
from bayesrf.likelihood import Diagnosis
from bayesrf.likelihood.curves import Points, misfit_notice
from bayesrf.likelihood.fine_structure import VPVS_SD
from bayesrf.likelihood.waveform.profile import SIZES, Measurements, ProfileLikelihood
from bayesrf.likelihood.waveform.seismograms import Seismograms, pulses_of, radials_of
from bayesrf.methods.invert.three import still_doubted
from bayesrf.methods.joint.allowance import Allowance
from bayesrf.methods.joint.layer_search import Peak, search
from bayesrf.methods.joint.sampled_profile import DEPTH, Run, Sampled, sample_profile
from bayesrf.methods.joint.tie import Tie
from bayesrf.parallel import Threads, cores
from bayesrf.posterior.sampler import SamplerSettings
from bayesrf.results.groups import chains_group, replicate_groups, replicated_draws
from bayesrf.results.summary import diagnosed, statistics

_MEMBERS, _FEW = 100, 10  # of the ensemble: at most, and too few to trust its spread
_STEP_REACH = 2.0  # km: how far a step in the smoothed profile may be from its interface
_HALF_LAYER = 0.5  # km
_BAYESIAN = '`method="bayesian"`.'
_PRIOR_DRAWS = 100  # of each number of interfaces, which are equally likely
_STORED = 400  # draws of the whole profile
# Over the vertical's peak: the noise of traces too few to show it, and what 1 km layers miss.
_USUAL_NOISE, _COARSENESS = 0.04, 0.03


class Start(NamedTuple):
    """The data, and the linearised fit to their stacks.

    Attributes
    ----------
    singles
        The radials one by one.
    data, stacks
        Their stacks by slowness, with the errors of the Bayesian and of the linearised method.
    sigma_factor
        By which the `solution` has raised the dispersion's sigma.
    """

    singles: Seismograms
    data: Measurements
    stacks: Waveforms
    solution: Solution
    sigma_factor: float = 1.0

    def predicted(self) -> Array:
        """The solution's (bin, lag)."""
        return self.solution.scale * self.data.series.predict(self.solution.earth)[0]

    def misfit(self) -> float:
        """The share of the stacks' variance that it leaves."""
        return self.data.series.residuals(self.predicted()).var() / self.data.series.values.var()


class Profile(NamedTuple):
    """What a method found: its part of the result, the fitted stacks, and rows of fitted curves."""

    entries: dict[str, Any]
    settings: dict[str, Any]
    groups: dict[str, Group]
    notices: Sequence[Notice | None]
    series: Array
    curves: Array
    tied: Diagnosis = Diagnosis()  #: what active-source lines add to it


def start_from(
    gather: Gather,
    points: Points,
    pulse: float | None,
    vpvs: tuple[float, float],
    settings: Settings,
) -> Start:
    """With the pulse that fits better, if the headers and the traces differ on it."""
    starts = []
    for candidate in pulses_of(gather, pulse):
        singles = radials_of(gather, candidate)
        series, variance = singles.binned(), singles.noise()
        if not (scale := series.scale())[0] > 0:
            raise InputError(f"{gather.station}: the stacks are zero near P; check where time 0 is")
        if len(gather) < 4:
            variance = variance + (_USUAL_NOISE * scale[0]) ** 2
        sigma = float(np.sqrt(variance.mean() + (_COARSENESS * scale[0]) ** 2))
        data = Measurements(series, points, variance, scale)
        stacks = Waveforms(series, sigma, scale, vpvs)
        solution = fit_jointly(points, stacks, settings, slide=True)
        starts.append(Start(singles, data, stacks, solution))
    return min(starts, key=Start.misfit)


def with_honest_sigma(first: Start, settings: Settings) -> Start:
    """Fitted again with a larger sigma on a curve that it misses. The data keep the stated one."""
    points, solution = first.data.points, first.solution
    missed = points.describe(points.curve.velocities(solution.earth).ravel())["rms_over_sigma"]
    if not (solution.settled and settings.weight < 1 and misfit_notice(missed)):
        return first
    wider = replace(points, sigma=missed * points.sigma)
    solution = fit_jointly(wider, first.stacks, settings, slide=True)
    return first._replace(solution=solution, sigma_factor=missed)


def linearised(
    first: Start,
    settings: Settings,
    unfitted: bool,
    rng: np.random.Generator,
    threads: int | None,
    progress: Progress,
    tie: Tie | None = None,
) -> Profile:
    """The fit to the stacks, with the spread of the fits to single traces as its band.

    If the stacks are `unfitted`, the band also reaches the fit to the dispersion alone.
    """
    best, points, stacks, done = first.solution, first.data.points, first.stacks, []
    points = replace(points, sigma=first.sigma_factor * points.sigma)
    singles = list(first.singles.singly())
    chosen = np.sort(rng.permutation(len(singles))[:_MEMBERS])
    # Errors that all the traces share would not show in their spread, so each gets its own.
    curves = points.drawn(len(chosen), rng)
    ratios = rng.normal(best.vpvs, min(stacks.vpvs[1], VPVS_SD), len(chosen))
    scales = np.full(len(chosen), best.scale)
    if first.data.series.frame.radial != "R":  # which has direct P to measure it by
        scales *= rng.lognormal(0, stacks.scale[1], len(chosen))

    def member(n: int, tied: Any = None) -> Solution:
        vpvs = ratios[n], stacks.vpvs[1] * bool(tied)  # a line's Vp acts on it
        own = Waveforms(singles[chosen[n]], stacks.sigma, (scales[n], 0.05), vpvs)
        solution = fit_jointly(replace(points, velocity=curves[n]), own, settings, tied=tied)
        done.append(n)
        progress("fitting each trace", len(done) / len(chosen) / (1 + bool(tie)))
        return solution

    with Threads(threads or cores()) as pool:
        members = pool.map(member, range(len(chosen)))
        plain = _from_members(first, members, settings, unfitted)
        if not tie:
            return plain
        if not plain.entries["parameters"]:
            raise InputError(
                f"the fit has no Moho for the constraints to act on; try {_BAYESIAN[:-1]}"
            )
        (pull, *pulls), chances = tie.pulls(
            best.earth.batch(), earths := joined([own.earth for own in members]), rng
        )
        members = pool.map(lambda n: member(n, (members[n], pulls[n])), range(len(chosen)))
    first = first._replace(solution=fit_jointly(points, stacks, settings, tied=(best, pull)))
    return _beside(
        tie,
        plain,
        _from_members(first, members, settings, unfitted),
        tie.crusts(earths),
        chances,
        rng,
    )


def _beside(
    tie: Tie,
    plain: Profile,
    under: Profile,
    crusts: Earth,
    chances: Array,
    rng: np.random.Generator,
) -> Profile:
    """The profile `under` the lines, with the `plain` one's numbers and doubts."""
    tied = tie.beside(plain.entries, under.entries, crusts, chances, int(rng.integers(2**31)))
    tied.notices += still_doubted(*(Diagnosis(notices=list(own.notices)) for own in (plain, under)))
    return under._replace(tied=tied)


def _from_members(
    first: Start, members: Sequence[Solution], settings: Settings, unfitted: bool
) -> Profile:
    best, points, stacks = first.solution, first.data.points, first.stacks
    points = replace(points, sigma=first.sigma_factor * points.sigma)
    vs = np.array([solution.vs for solution in members])
    half = stdtrit(len(vs) - 1, 0.975) * vs.std(axis=0, ddof=1)
    rivals = {"the largest step onto mantle velocities": float(largest_step(DEPTHS, best.vs))}
    if unfitted:
        alone = fit_dispersion(points).vs
        half = np.hypot(half, best.vs - alone)
        rivals["the proxy of the dispersion alone"] = float(moho_proxy(DEPTHS, alone))
    group = _profile_group(DEPTHS, best.vs, np.maximum(best.vs - half, 0), best.vs + half, vs)
    group.add("vs_mean", "depth", vs.mean(axis=0), units="km/s")
    group.add("misfit", "iteration", best.misfits)
    moho, notices = _proxy(best.vs, vs), []
    for rival, depth in rivals.items() if moho else ():
        low, high = moho["interval_95"]
        if depth < low - _HALF_LAYER or depth > high + _HALF_LAYER:
            moho["interval_95"] = [min(low, depth - _STEP_REACH), max(high, depth + _STEP_REACH)]
            message = f"The Moho proxy's interval is widened to hold {rival}, at {depth:.0f} km."
            notices.append(Notice("wide_posterior", message))
    if first.sigma_factor > 1:
        message = (
            f"The dispersion was missed by {first.sigma_factor:.1f} times its sigma, so that was "
            "raised by as much, which widens the band. Check that the curve is this station's, "
            "and that phase and group velocities are labelled as such."
        )
        notices.append(Notice("dispersion_misfit", message))
    if not moho:
        message = f"Vs does not rise to {MOHO_VS} km/s to stay, so there is no Moho proxy. The "
        notices.append(Notice("no_moho", message + "mantle may be slow: try " + _BAYESIAN))
    if len(vs) < _FEW:
        message = f"The band is the spread of only {len(vs)} receiver functions, and is widened "
        notices.append(Notice("few_traces", message + "for that. Add events, or try " + _BAYESIAN))
    if not best.settled:
        message = f"The misfit was still falling after {settings.iterations} iterations, so do not "
        notices.append(Notice("not_converged", message + "quote the profile. Raise `iterations`."))
    entries = {
        "converged": best.settled,
        "parameters": {"moho.depth": moho} if moho else {},
        "best": {"crust.vpvs": float(best.vpvs), "scale": float(best.scale)},
        "ensemble": {
            "members": len(members),
            "vpvs_sd": stacks.vpvs[1],
            "sigma_factor": first.sigma_factor,
            "settled": sum(solution.settled for solution in members),
            "median_iterations": float(np.median([len(own.misfits) - 1 for own in members])),
        },
        "misfits": best.misfits,
    }
    fitted = first.predicted(), points.curve.velocities(best.earth)
    return Profile(entries, asdict(settings), {"profile": group}, notices, *fitted)


def bayesian(
    first: Start,
    allowance: Allowance,
    settings: SamplerSettings,
    rng: np.random.Generator,
    progress: Progress,
    tie: Tie | None = None,
) -> Profile:
    """The posterior, searched for from the linearised fit and from a smoother one."""
    _, data, stacks, best = first[:4]
    (vpvs, vpvs_sd), (scale, scale_sd) = stacks.vpvs, stacks.scale
    smooth = fit_jointly(data.points, stacks, Settings(weight=0.3, smoothing=0.6), slide=True)
    data = replace(data, points=replace(data.points, typical=best.earth))
    first = first._replace(data=data)
    rest = np.array([(best.vpvs - vpvs) / (vpvs_sd or 1), 0, np.log(best.scale / scale) / scale_sd])
    layerings = {n: Layering(n, stacks.vpvs, stacks.scale) for n in range(1, MOST_INTERFACES + 1)}
    peaks = search(data, [best.vs, smooth.vs], layerings, rest.clip(-2, 2), progress)
    found = sample_profile(peaks, allowance, settings, rng, progress)
    plain = _from_draws(first, found, peaks, allowance, layerings.values(), rng)
    if not tie:
        return plain
    crusts = _crusts(tie, found, rng)
    tie.errors = allowance.errors(rng)
    found = sample_profile(peaks, allowance, settings, rng, progress, tie)
    under = _from_draws(first, found, peaks, allowance, layerings.values(), rng)
    return _beside(
        tie, plain, under, crusts, tie.applied.density.chance_wrong(_crusts(tie, found, rng)), rng
    )


def _crusts(tie: Tie, found: Sampled, rng: np.random.Generator) -> Earth:
    """Of draws from all the numbers of interfaces."""
    each = [
        tie.crusts(run.peak.layering.earth(rng.choice(run.chains.vectors, count)))
        for run in found.runs.values()
        if (count := round(_STORED * run.weight))
    ]
    return joined(each)


def _from_draws(
    first: Start,
    found: Sampled,
    peaks: Mapping[int, list[Peak]],
    allowance: Allowance,
    layerings: Iterable[Layering],
    rng: np.random.Generator,
) -> Profile:
    data, best, vs, checks = first.data, first.solution, found.rows["vs"], found.diagnostics
    low, lower, median, upper, high = np.quantile(vs, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    if _is_saturated(found):
        thin = np.interp(DEPTH, DEPTHS, best.vs)
        low, high = np.minimum(low, thin), np.maximum(high, thin)
    group = _profile_group(DEPTH, median, low, high, rng.permutation(vs)[:_STORED])
    group.add("vs_low_68", "depth", lower, units="km/s")
    group.add("vs_high_68", "depth", upper, units="km/s")
    group.add("interface_probability", "depth", found.rows["near"].mean(axis=0))
    checked = {name: own for name, own in found.values.items() if name in checks}
    entries = {
        "converged": all(check.converged for check in checks.values()),
        "parameters": {n: statistics(v) | diagnosed(checks[n], v) for n, v in checked.items()},
        "diagnostics": {name: diagnosed(check) for name, check in checks.items()},
        "interfaces": [_weighed(own[0], found.runs.get(count)) for count, own in peaks.items()],
        "noise": _noise(list(found.runs.values())),
        "dispersion": {"earths_without_wave": sum(data.without_wave)},
    }
    groups = {"profile": group} | _arviz_groups(found, data, layerings, rng)
    notices = [slow_chains(checks, found.settings["steps"], "The posterior"), *_doubts(found)]
    series, curves = data.apart(found.rows["fitted"])
    entries, notices = entries | allowance.found.entries, notices + allowance.found.notices
    return Profile(entries, found.settings, groups, notices, series.mean(axis=0), curves)


def _arviz_groups(
    found: Sampled, data: Measurements, layerings: Iterable[Layering], rng: np.random.Generator
) -> dict[str, Group]:
    drawn = [own.quantities(own.draw(rng, _PRIOR_DRAWS)) for own in layerings]
    prior = {name: np.concatenate([own[name] for own in drawn])[None] for name in found.values}
    groups = {"posterior": chains_group(found.values), "prior": chains_group(prior)}
    groups["posterior"].attrs = {"inference_library": "emcee"}
    fit = found.rows["log_likelihood"].reshape(found.settings["chains"], -1)
    groups["log_likelihood"] = chains_group({ProfileLikelihood.name: fit})
    which = replicated_draws(*fit.shape)
    replicates = data.replicates(found.rows["simulated"][which.ravel()])
    return groups | replicate_groups(replicates.items(), which)


def _profile_group(depth: Array, vs: Array, low: Array, high: Array, members: Array) -> Group:
    group = Group()
    group.add("depth", "depth", depth, units="km")
    for name, values in (("vs", vs), ("vs_low", low), ("vs_high", high)):
        group.add(name, "depth", values.astype(float), units="km/s")
    group.add("ensemble", ("member", "depth"), members.astype(np.float32), units="km/s")
    return group


def _proxy(best: Array, members: Array) -> dict[str, Any]:
    """The Moho proxy of the `best` profile as the median, with the members' spread about it."""
    depth, others = float(moho_proxy(DEPTHS, best)), moho_proxy(DEPTHS, members)
    others = others[np.isfinite(others)]
    if np.isnan(depth) or len(others) < 2:
        return {}
    sd = float(others.std(ddof=1))
    near, far = (float(stdtrit(len(others) - 1, share) * sd) for share in (0.84, 0.975))
    return {
        "median": depth,
        "mean": float(others.mean()),
        "sd": sd,
        "interval_68": [max(depth - near, 0), depth + near],
        "interval_95": [max(depth - far, 0), depth + far],
    }


def _weighed(peak: Peak, run: Run | None) -> dict[str, Any]:
    # The highest peak need not be the heaviest.
    point = np.median(run.chains.vectors, axis=0) if run else peak.point
    return {
        "count": peak.layering.count,
        "probability": run.weight if run else 0.0,
        "log_evidence": (run.chains if run else peak).log_evidence,
        "from": "draws" if run else "peak",
        "depths": peak.layering.depths(point).tolist(),
        "vs": peak.layering.vs(point).tolist(),
    }


def _noise(runs: list[Run]) -> dict[str, float]:
    """The inferred sizes, averaged over the numbers of interfaces."""
    logs = np.average([run.peak.likelihood.sizes for run in runs], 0, [run.weight for run in runs])
    return dict(zip(SIZES, np.exp(logs).tolist(), strict=True))


def _is_saturated(found: Sampled) -> bool:
    return MOST_INTERFACES in found.runs and found.runs[MOST_INTERFACES].weight > 0.5


def _doubts(found: Sampled) -> Iterator[Notice]:
    low, median, high = np.quantile(found.values["moho.depth"], [0.025, 0.5, 0.975])
    if high - low > 0.25 * median:
        yield Notice(
            "wide_posterior",
            f"The Moho, taken as the largest step onto mantle velocities, may lie anywhere from "
            f"{low:.0f} to {high:.0f} km. Look at the interface probability before you quote it.",
        )
    if _is_saturated(found):
        yield Notice(
            "many_interfaces",
            f"The data ask for all {MOST_INTERFACES} interfaces that are allowed, so the 95% band "
            "is widened to hold the linearised fit, whose layers are 1 km thick.",
        )
