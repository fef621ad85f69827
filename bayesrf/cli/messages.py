"""The library's messages, with each argument that they name shown as the flag that sets it."""

import ast
import re
import shlex

import click

from bayesrf._command import COMMAND

_QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
#: `name` or `name=value` as a word of its own, and so not as a part of a file's name.
MENTION = (
    rf"(?<![^\s(])`(?P<name>[a-z]\w*)(?:=(?P<value>(?:{_QUOTED}(?=[`,:)\]}}])|[^`])*+))?`"
    r"(?=[.,:;?)]*(?:\s|$))"
)


def as_flags(text: str) -> str:
    """`text` with `baz=(250, 290)` as ``--baz 250:290``, for the command that is running.

    The flag is that command's or else another's, since a remedy may lie there. What no flag sets
    stays as it is, and so does whatever the user typed.
    """
    if "`" not in text:
        return text
    root = click.get_current_context().find_root()
    assert isinstance(root.command, click.Group)
    running = root.invoked_subcommand
    commands = sorted(root.command.commands.values(), key=lambda command: command.name != running)

    def translate(found: re.Match[str]) -> str:
        named = (p for command in commands for p in command.params if p.name == found["name"])
        spellings = (_spell(parameter, found["value"]) for parameter in named)
        return next(filter(None, spellings), found[0])

    typed = [re.escape(word) for word in shlex.split(COMMAND.get()) if "`" in word]
    return re.sub("|".join([*typed, MENTION]), translate, text)


def _spell(parameter: click.Parameter, value: str | None) -> str | None:
    """What to type to give `parameter` the Python `value`, if it can take that."""
    option = parameter if isinstance(parameter, click.Option) else None
    name = option.opts[0] if option else parameter.human_readable_name.strip("[].")
    if option and option.is_flag:
        return name if (value or "True") == str(option.flag_value) else None
    if value is None:
        return name
    if value in ("True", "False", "None"):
        return None
    words = _words(parameter, value)
    return f"{name} " + (f" {name} " if option else " ").join(words)


def _words(parameter: click.Parameter, source: str) -> list[str]:
    """The shell's words for a Python literal, one for each time that the flag is given."""
    try:
        value = ast.literal_eval(source) if source[:1] in "\"'([{" else None
    except (SyntaxError, TypeError, ValueError):
        value = None
    if not value:  # a number, a placeholder, or a user's text as it came
        return [source]
    separator = ":" if ":" in (parameter.metavar or "") else ","

    def word(item: object) -> str:
        if isinstance(item, list | tuple):
            return separator.join(map(word, item))
        return f"{item:.15g}" if isinstance(item, float) else str(item)

    if isinstance(value, dict):
        return [shlex.quote(f"{name}={word(item)}") for name, item in value.items()]
    many = (parameter.multiple or parameter.nargs < 0) and isinstance(value, list | tuple)
    # Two numbers are one sector, not two.
    items = value if many and not isinstance(value[0], int | float) else [value]
    return [shlex.quote(word(item)) for item in items]
