"""Type aliases shared by every room."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

#: What a job returns or stores as its JSON file, or a part of that.
Summary = Mapping[str, Any]

#: Called with the name of a stage and the share of it that is done (0 to 1).
Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """The `Progress` that shows nothing."""
