"""Commands that need no data: the demonstration, the shipped models and synthetic stations."""

from pathlib import Path
from typing import Any

import bayesrf
from bayesrf._errors import InputError
from bayesrf.cli.flags import PATH, flag, positional
from bayesrf.cli.station import claim_result, deliver
from bayesrf.cli.task import Task
from bayesrf.cli.terminal import progress_bar, say, show_table

task = Task("Get started")


@task.command(
    flag("--out DIR", "The folder to write to. [default: bayesrf-demo]", PATH), "seed report"
)
def demo(out: Path = Path("bayesrf-demo"), seed: int = 0, report: bool = True) -> int:
    """Make a station like MCK in Alaska, and invert it.

    It shows the truth, the posterior and the t-test.
    """
    from bayesrf.methods.simulate import demo as run

    claim_result(out, report, "posterior.nc")
    with progress_bar() as progress:
        result = run(seed, out, progress)
    return deliver(result, out, report)


@task.command(
    positional("[NAME]", "One model, or a model file."),
    flag("--out FILE|DIR", "Copy that model there, to edit.", PATH),
)
def models(name: str | None = None, out: Path | None = None) -> None:
    """List the shipped models and their priors, or copy one out."""
    from bayesrf.io.models.model_file import copy_model, describe_model, load_model, shipped_models

    if out is not None:
        if name is None:
            raise InputError(
                "--out copies one model; name it: bayesrf models crust --out mine.toml"
            )
        say(f"Wrote {copy_model(name, out)}; edit it, and give it to --model")
        return
    for source in [name] if name else shipped_models():
        model = load_model(source)
        say(f"{model.name}: {describe_model(source) or ' over '.join(model.layers)}")
        show_table(model.table())
        print()
    say(f"To edit one: bayesrf models {'NAME' if name else 'crust'} --out mine.toml")


@task.command(
    "out model priors",
    flag("--events N", "How many events. [default: 40]", int),
    flag("--noise FLOAT", "Noise rms over the vertical P peak. [default: 0.05]", float),
    flag("--layering FLOAT", "Velocity scatter of fine layers; 0.04 is 4%. [default: 0.0]", float),
    flag("--gauss A", "Gaussian filter. [default: 2.5]", float),
    flag("--station NET.STA", "The station's name. [default: XX.SYN]"),
    flag("--phase P|S|P,S", "The incident wave. [default: P]"),
    "seed",
)
def synth(out: Path, **given: Any) -> None:
    """Write a synthetic station.

    Parameters that are not fixed take the centre of their flat prior.
    """
    data = bayesrf.synthesize(out=out, **given)
    say(f"Wrote {len(data)} receiver functions and truth.toml to {out}")


@task.command(
    "out",
    flag("--count N", "How many stations. [default: 40]", int),
    flag("--events N", "How many at each. [default: 12]", int),
    "seed",
)
def synth_network(out: Path, **given: Any) -> None:
    """Write a synthetic network's receiver functions and paths.

    It lies over a Moho step and a wedge.
    """
    bayesrf.synthesize_network(out, **given)
    count = len(list((out / "rf").iterdir()))
    say(f"Wrote rf/, paths.csv and truth.nc of {count} synthetic stations to {out}")
