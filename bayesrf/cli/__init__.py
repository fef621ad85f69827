"""The command line: flags to one library call each, with a file for each task.

Exit status: 0 done, 2 bad input or every number withheld, 3 finished but not converged,
1 anything else.
"""

import errno
import shlex
import sys
from collections.abc import Sequence

import click

from bayesrf._command import COMMAND, WORDING
from bayesrf._errors import InputError
from bayesrf._version import __version__
from bayesrf.cli import (
    imaging,
    network,
    noise,
    prepare,
    publish,
    start,
    station,
    studies,
    volume,
    wedge,
)
from bayesrf.cli.messages import as_flags
from bayesrf.cli.task import Task
from bayesrf.cli.terminal import printable

_MODULES = start, prepare, station, studies, network, imaging, noise, volume, wedge, publish
_TASKS: list[Task] = [module.task for module in _MODULES]  # in the order of --help


class _Program(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task in _TASKS:
            # Under a generous limit, the short help is the whole first sentence.
            rows = [(f"{c.name:{width}}", c.get_short_help_str(200)) for c in task.commands]
            with formatter.section(task.title):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> int:
        try:
            return super().invoke(ctx)
        except InputError as error:
            return _fail(as_flags(str(error)), 2)
        except OSError as error:
            if error.errno == errno.EPIPE:  # as to head: click ends quietly
                raise
            if error.errno in (errno.ENOSPC, errno.EDQUOT):  # under a cache, or the printed text
                return _fail(f"{error.filename or 'output'}: the disk is full; free some space", 1)
            return _fail(as_flags(str(error)), 1)


@click.group(
    cls=_Program,
    commands=[command for task in _TASKS for command in task.commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="bayesrf %(version)s", help="Show the version.")
def app() -> None:
    """Crust and slab structure from receiver functions: a posterior beside the grid search."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    words = list(map(str, sys.argv[1:] if arguments is None else arguments))
    typed = COMMAND.set(shlex.join(["bayesrf", *words]))
    worded = WORDING.set(as_flags)
    try:
        return app.main(words or ["--help"], "bayesrf", standalone_mode=False) or 0
    except click.UsageError as error:
        return _fail(f"{error.format_message()} See --help.", 2)
    except click.Abort:
        return _fail("interrupted", 1)
    finally:
        COMMAND.reset(typed)
        WORDING.reset(worded)


def _fail(message: str, status: int) -> int:
    print(f"bayesrf: {printable(message)}", file=sys.stderr)
    return status
