"""What the library knows of the command line that is running, if one is."""

from collections.abc import Callable
from contextvars import ContextVar

#: The line itself, quoted for a shell; empty in a call from Python.
COMMAND: ContextVar[str] = ContextVar("command", default="")
#: Words a message for whoever started the run: from the shell, with flags for the arguments.
WORDING: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
