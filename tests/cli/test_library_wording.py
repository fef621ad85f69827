"""Only the command line knows a flag's name. The library names its own arguments."""

import ast
import inspect
import re
from pathlib import Path

import bayesrf
from bayesrf.cli import app
from bayesrf.cli.messages import MENTION

PACKAGE = Path(bayesrf.__file__).parent
FIELD = "xx"  # stands for a field of an f-string


def strings(source):
    """Each string in `source` with its line, and whether it is a docstring."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    parts = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            texts = (p.value if isinstance(p, ast.Constant) else FIELD for p in node.values)
            yield node.lineno, "".join(texts), False
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in parts:
            yield node.lineno, node.value, node in docstrings


def public_arguments(owner):
    """Those of the public functions of a module, its classes, their methods and its modules."""
    found = set()
    for name in getattr(owner, "__all__", None) or dir(owner):
        member = getattr(owner, name, None)
        if name.startswith("_"):
            continue
        if inspect.ismodule(member) and member.__name__ == f"{owner.__name__}.{name}":
            found |= public_arguments(member)
        elif callable(member) and str(getattr(member, "__module__", "")).startswith("bayesrf"):
            if inspect.isclass(member):
                found |= public_arguments(member)
                member = member.__init__
            found |= inspect.signature(member).parameters.keys()
    return found


def faults(source, arguments):
    for line, text, is_docstring in strings(source):
        for flag in re.findall(r"(?<![\w-])--[a-z][\w-]*", text):
            yield line, f"names the flag {flag}"
        if is_docstring:
            continue
        # A field that follows at once may bring the space or the stop that ends the word.
        spaced = text.replace(f"`{FIELD}`", "`data`").replace(f"`{FIELD}=", "`data=")
        spaced = spaced.replace(f"`{FIELD}", "` ").replace(f"{FIELD}`data", " `data")
        for mention in re.finditer(r"`([a-z]\w*)(=[^`]*)?`", spaced):
            if mention[1] not in arguments:
                yield line, f"{mention[0]} is no public argument"
            elif not re.compile(MENTION).match(spaced, mention.start()):
                yield line, f"{mention[0]} is not a word of its own, and would not become a flag"


def test_the_library_names_public_arguments_and_no_flag():
    # `bayesrf plot` calls a function that is not public.
    arguments = public_arguments(bayesrf) | {p.name for p in app.commands["plot"].params}
    found = [
        f"{path.relative_to(PACKAGE)}:{line}: {fault}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if PACKAGE / "cli" not in path.parents
        for line, fault in faults(path.read_text(encoding="utf-8"), arguments)
    ]
    assert not found, "\n".join(found)


def test_each_fault_is_found():
    lines = ['"give --baz"', 'f"--{name} 3"', 'x = "use `bazz=3`"', 'x = "`baz`-less"']
    lines += ['x = f"`baz={baz}`: give `baz`."', '"""A docstring may name `anything`."""']
    assert sorted(line for line, _ in faults("\n".join(lines), {"baz"})) == [1, 2, 3, 4]
