"""The flags and their help, held to the library."""

import re
from inspect import Parameter, signature

import click
import pytest

import bayesrf
from bayesrf.classical import linearised
from bayesrf.cli import app, main
from bayesrf.report.saved import write_figures

#: Where a command's flags go, if not only to the function of its own name and to `read`.
JOBS = {
    "synth": [bayesrf.synthesize],
    "synth-network": [bayesrf.synthesize_network],
    "rf": [bayesrf.make_receiver_functions],
    "grid": [bayesrf.grid_search],
    "joint": [bayesrf.joint, linearised.Settings],
    "layer": [bayesrf.thin_layer],
    "classes": [bayesrf.fit_classes],
    "survey": [bayesrf.survey, bayesrf.invert, bayesrf.joint],
    "network": [bayesrf.invert_network, bayesrf.invert],
    "sensitivity": [bayesrf.sensitivity, bayesrf.invert],
    "lvz": [bayesrf.detect_lvz],
    "noise": [bayesrf.noise_dispersion],
    "pn": [bayesrf.pn_velocity],
    "rock": [bayesrf.rock_properties],
    "plot": [write_figures],
    "demo": [],
    "models": [],
    "report": [],
}
#: Flags that a command or its job takes out of its other keywords.
CONSUMED = {
    **{name: {"baz", "gauss"} for name in ("ccp", "dip-section", "transition-zone")},
    "rf": {"more"},
    "inspect": {"picks", "dispersion", "events", "inventory", "vp_profile", "line", "model"},
    "assemble": {"start", "end"},
    "calibrate": {"workers"},
}


def arguments(name, flag):
    """The Python parameters that `flag` may set: the command's own, then the library's."""
    command = app.commands[name]
    jobs = JOBS[name] if name in JOBS else [getattr(bayesrf, name.replace("-", "_"))]
    reading = [bayesrf.read] * any(p.name == "data" for p in command.params)
    signatures = [signature(job).parameters for job in (command.callback, *jobs, *reading)]
    return [parameters[flag.name] for parameters in signatures if flag.name in parameters]


def words(default):
    """0.05:2 and (0.05, 2.0) alike as [0.05, 2.0]."""
    text = ",".join(map(str, default)) if isinstance(default, tuple) else str(default)
    parts = re.split(r", ?|:| and ", text)
    return [float(part) if re.fullmatch(r"-?[\d.]+", part) else part for part in parts]


@pytest.mark.parametrize("name", app.commands)
def test_each_flag_sets_an_argument_and_its_help_quotes_the_true_default(name):
    for flag in app.commands[name].params:
        if flag.name in CONSUMED.get(name, ()):
            continue
        found = arguments(name, flag)
        assert found, f"{flag.opts[0]} sets nothing"
        defaults = [p.default for p in found if p.default not in (None, (), Parameter.empty)]
        if isinstance(flag, click.Option) and flag.is_flag:
            assert set(defaults) == {bool(flag.secondary_opts) or not flag.flag_value}, flag.opts
        elif defaults:
            stated = re.search(r"\[default: ([^;\]]*)", flag.help)
            assert stated, f"{flag.opts[0]} does not show its default"
            true = words(defaults[0])
            assert words(stated[1]) in (true, [f"{true[0]} to {true[-1]}"]), flag.opts


def test_the_library_gets_only_what_was_typed(monkeypatch, tmp_path):
    calls = []

    def job(**given):
        calls.append(given)
        raise bayesrf.InputError("enough")

    monkeypatch.setattr(bayesrf, "dip_section", job)
    line = ["dip-section", "a", "b", "--start", "-1,2", "--end", "3,4", "--out", str(tmp_path)]
    more = ["--seed", "0", "--no-elevation", "--merge", "--width", "5", "--prior", " Crust.Vp=6"]
    assert main(line) == main(line + more) == 2
    least = {"data": ["a", "b"], "start": "-1,2", "end": "3,4", "out": tmp_path, "progress": None}
    typed = {"seed": 0, "elevation": False, "merge": True, "width": 5, "priors": {"crust.vp": "6"}}
    assert calls == [least, least | typed]


def test_help_groups_the_commands_by_task_each_with_a_whole_sentence(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["--help"]) == 0
    blocks = [block.splitlines() for block in capsys.readouterr().out.strip().split("\n\n")]
    tasks = {title: dict(row.split(maxsplit=1) for row in rows) for title, *rows in blocks[3:]}
    assert list(tasks)[:3] == ["Get started:", "Prepare the data:", "Invert a station:"]
    assert {"invert", "grid"} <= tasks["Invert a station:"].keys()
    listed = [(name, sentence) for rows in tasks.values() for name, sentence in rows.items()]
    assert sorted(name for name, _ in listed) == sorted(app.commands)
    for name, sentence in listed:
        assert sentence == app.commands[name].help.splitlines()[0]
        assert re.fullmatch(r"[A-Z].*\w\.", sentence)
    assert max(len(line) for block in blocks for line in block) <= 80


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (["invrt"], "'invert'"),
        (["grid", "--out", "x"], "Missing argument 'DATA...'"),
        (["grid", "x"], "Missing option '--out'"),
        (["invert", "--out", "x", "--all-traces"], "--all-traces is about the files of DATA"),
    ],
)
def test_a_wrong_command_line_is_one_line_and_exit_2(line, said, capsys):
    assert main(line) == 2
    error = capsys.readouterr().err
    assert said in error and error.count("\n") == 1


def test_an_interrupt_exits_1(monkeypatch, capsys):
    def job(**given):
        raise KeyboardInterrupt

    monkeypatch.setattr(bayesrf, "synthesize", job)
    assert main(["synth", "--out", "x"]) == 1
    assert capsys.readouterr().err.strip() == "bayesrf: interrupted"


def test_the_version_is_shown(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"bayesrf {bayesrf.__version__}\n"
