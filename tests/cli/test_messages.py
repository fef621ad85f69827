"""The library names arguments, and the command line shows them as flags."""

import click
import pytest

import bayesrf
from bayesrf.cli import app, main
from bayesrf.cli.messages import as_flags


def shown(command, text):
    with click.Context(app) as context:
        context.invoked_subcommand = command
        return as_flags(text)


@pytest.mark.parametrize(
    ("command", "text", "expected"),
    [
        ("invert", "`max_steps=3`: give more", "--max-steps 3: give more"),
        ("invert", "Choose (`baz`), or `gauss`.", "Choose (--baz), or --gauss."),
        ("invert", "`priors`, `constraints` or `data`", "--prior, --constraint or DATA"),
        ("invert", 'Use `model="sediment-crust"`, or', "Use --model sediment-crust, or"),
        ("invert", "`merge=True` and `report=False`", "--merge and --no-report"),
        ("invert", "`baz=(250, 290.0)`", "--baz 250:290"),
        ("invert", "`weights=[0.7, 0.2, 0.1]`", "--weights 0.7,0.2,0.1"),
        ("invert", "`baz=1,2`: `elevation=350m`", "--baz 1,2: --elevation 350m"),
        ("invert", "`constraints='crust.vp = 6 +- 1'`", "--constraint 'crust.vp = 6 +- 1'"),
        ("invert", "`likelihood=['stack', 'timing']`", "--likelihood stack --likelihood timing"),
        ("invert", "`priors={'a.vp': 'normal(8, 1)'}`", "--prior 'a.vp=normal(8, 1)'"),
        ("invert", "`model='a `seed` b'`: no", "--model 'a `seed` b': no"),
        ("compare", "`models=('crust', 'slab')`", "--model crust --model slab"),
        ("pn", "`sectors=(0, 90)`", "--sector 0:90"),
        ("pn", "`sectors=[(0, 90), (90, 180)]`", "--sector 0:90 --sector 90:180"),
        ("ccp", "`start=(52, -179.7)`", "--start 52,-179.7"),
        # The running command's flag comes first, and then another's.
        ("ccp", "`results`", "--results"),
        ("regional", "`results`", "RESULTS"),
        ("ccp", "`elevation=False` or `elevation=0.3`", "--no-elevation or --elevation 0.3"),
        ("invert", '`orient="auto"`', "--orient auto"),
    ],
)
def test_an_argument_is_shown_as_its_flag(command, text, expected):
    assert shown(command, text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "`extra_likelihood` and `progress=3` have no flag",
        "nor have `merge=False`, `report=True`, `report` and `baz=None`",
        "a`seed`b.sac, `seed`.sac and in/`seed`: no such file",
        "a lone ` and `seed",
    ],
)
def test_no_flag_is_invented_and_no_name_of_a_file_is_changed(text):
    assert shown("invert", text) == text


def test_what_the_user_typed_is_repeated_as_it_is(tmp_path, capsys):
    missing = str(tmp_path / "my `seed` run")
    assert main(["grid", missing, "--out", str(tmp_path / "out")]) == 2
    assert f"{missing}: no such file" in capsys.readouterr().err


def test_a_failure_of_the_system_names_flags_too(monkeypatch, capsys):
    def job(**given):
        raise OSError("out of memory; lower `workers`")

    monkeypatch.setattr(bayesrf, "survey", job)
    assert main(["survey", "x", "--out", "y"]) == 1
    assert capsys.readouterr().err == "bayesrf: out of memory; lower --workers\n"
