"""Studies of surface waves in docs/validation.md. Each prints a Markdown table.

python benchmarks/dispersion.py solver|sphere|love|profiles [--count N] [--first SEED]
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from crusts import PERIODS, observed, random_crust, true_vs
from joint import scored
from tables import table

import bayesrf
from bayesrf import Earth
from bayesrf._types import Array
from bayesrf.data.dispersion import WAVES, Dispersion
from bayesrf.earth.profiles import DEPTHS, THICKNESS, flat_earth, vp_from_vs
from bayesrf.forward.dispersion import Curve, velocities
from bayesrf.forward.synthetic import roughen


def solver(seeds: range) -> None:
    """Beside disba (``pip install disba``), on the 90 flat layers of the linearised method."""
    from disba import DispersionError, PhaseDispersion

    rows = []
    for wave, is_wet in ("Rayleigh", False), ("Rayleigh", True), ("Love", False):
        curve, seconds, gaps = Curve(PERIODS, wave=wave, flat=True), [], []
        for seed in (seeds[0], *seeds):  # the first compiles
            vs = true_vs(random_crust(rng := np.random.default_rng(seed)), DEPTHS)
            earth = flat_earth(THICKNESS, vs, vp_from_vs(vs))
            layers = np.array([np.append(THICKNESS, 0), earth.vp, earth.vs, earth.density])
            if is_wet:
                earth = replace(earth, water=np.array([rng.uniform(0.2, 6), 1.5, 1.03]))
                layers = np.column_stack([np.insert(earth.water, 2, 0), layers])
            start = time.perf_counter()
            ours, middle = curve.velocities(earth)[0], time.perf_counter()
            try:
                theirs = PhaseDispersion(*layers)(PERIODS, wave=wave.lower()).velocity
            except DispersionError:
                theirs = np.empty(0)
            seconds.append([middle - start, time.perf_counter() - middle])
            gaps.append(abs(ours / theirs - 1).max() if len(theirs) == len(ours) else np.nan)
        times = (f"{own:.2f}" for own in 1e3 * np.median(seconds[1:], axis=0))
        name = wave + " under water" * is_wet
        rows.append([name, *times, f"{np.nanmax(gaps):.0e}", np.isnan(gaps[1:]).sum()])
    table(["", "bayesrf (ms)", "disba (ms)", "largest difference", "disba found none"], rows)


def sphere(seeds: range) -> None:
    """What the curvature adds, and what taking it from the prior's median Earth misses of that."""
    periods, model = [10, 20, 50, 100], bayesrf.load_model("crust")
    earths, rows = model.earth(model.draw(np.random.default_rng(seeds[0]), len(seeds))), []
    for wave in WAVES:
        curve = Curve(periods, wave=wave)
        true, flat = curve.velocities(earths), velocities(earths, periods, wave=wave, flat=True)
        missed = abs(curve.near(earths.median()).velocities(earths) / true - 1)
        rows.append([f"{wave}: median gain", *np.nanmedian(true / flat - 1, axis=0)])
        rows.append([f"{wave}: error of 95% of Earths", *np.nanquantile(missed, 0.95, axis=0)])
    cells = [[name, *(f"{share:.2%}" for share in own)] for name, *own in rows]
    table(["phase velocity", *(f"{period} s" for period in periods)], cells)


def anisotropic_curves(earth: Earth, rng: np.random.Generator) -> Dispersion:
    """Phase velocities with errors of 0.02 km/s, where Vsh is 0 to 8% above Vsv."""
    crust, mantle = rng.uniform(1, 1.08), rng.uniform(1, 1.06)
    horizontal = replace(earth, vs=earth.vs * np.where(earth.vs < 4.2, crust, mantle))
    speeds = np.append(velocities(earth, PERIODS), velocities(horizontal, PERIODS, wave="Love"))
    same, waves = np.ones(len(speeds)), np.repeat(WAVES, len(PERIODS))
    values = np.tile(PERIODS, 2), rng.normal(speeds, 0.02), 0.02 * same
    return Dispersion("synthetic", *values, waves, np.full(len(same), "phase"), 0 * same)


def love(seeds: range) -> None:
    """`invert` of curves alone, over rough crusts that are radially anisotropic."""
    names, scores = ("moho.depth", "crust.vs"), list[list[Array]]()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        depth, vp, vpvs = rng.uniform(28, 48), rng.normal(6.4, 0.25), rng.uniform(1.65, 1.9)
        speeds, truth = np.array([vp, 8.1]), np.array([depth, vp / vpvs])
        earth = flat_earth(np.array([depth]), speeds / [vpvs, rng.normal(1.8, 0.03)], speeds)
        both = anisotropic_curves(roughen(earth, 0.03, rng, rng.uniform(0, 0.15)), rng)
        scores.append([])
        for curve in _parts(both):
            draws = bayesrf.invert(dispersion=curve, seed=seed, threads=1).posterior["posterior"]
            vs = draws["crust.vp"] / draws["crust.vpvs"]
            ends = [np.quantile(own, [0.025, 0.975]) for own in (draws["moho.depth"], vs)]
            low, high = np.transpose(ends)
            scores[-1].append(np.array([(low <= truth) & (truth <= high), high - low]))
    held, width = np.transpose(scores, (2, 1, 3, 0))
    rows = [
        [
            title,
            *(f"{a.sum():.0f} of {len(a)}, {np.median(b):.2f}" for a, b in zip(*own, strict=True)),
        ]
        for title, *own in zip((*WAVES, "both"), held, width, strict=True)
    ]
    table(["95% holds the truth, and its width", *names], rows)


def profiles(seeds: range) -> None:
    """The linearised `joint`, on 12 events over crusts with a basin and such anisotropy."""
    scores = []
    for seed in seeds:
        earth = random_crust(rng := np.random.default_rng(seed))
        traces, both = observed(earth, rng, 12)[0], anisotropic_curves(earth, rng)
        found = (bayesrf.joint(traces, own, seed=seed, threads=1) for own in _parts(both))
        scores.append([scored(result, earth)[:3] for result in found])
    rows = [
        [title, f"{rms:.3f}", f"{held:.1%}", f"{width:.2f}"]
        for title, (rms, held, width) in zip((*WAVES, "both"), np.mean(scores, axis=0), strict=True)
    ]
    table(["", "rms error of Vsv (km/s)", "the band holds it", "its width (km/s)"], rows)


def _parts(both: Dispersion) -> list[Dispersion]:
    """Each wave alone, with the other marked as an overtone and so left out; and both."""
    return [*(replace(both, mode=both.wave != wave) for wave in WAVES), both]


if __name__ == "__main__":
    studies = {"solver": (solver, 300), "sphere": (sphere, 500), "love": (love, 40)}
    studies["profiles"] = profiles, 12
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=1000)
    arguments = parser.parse_args()
    study, count = studies[arguments.study]
    study(range(arguments.first, arguments.first + (arguments.count or count)))
