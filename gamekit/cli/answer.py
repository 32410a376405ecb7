"""What a command hands back to be printed and written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen
class Answer:
    """A command's result, and its forms. Each form is made only when asked for.

    Attributes:
        result: What ``--json`` prints, in the saved format, unless `json` gives other text.
        found: Whether it answers the question.
        text: For the terminal.
        tables: For ``--output``, by sheet name. A CSV file takes the first.
    """

    result: Any
    found: bool
    text: Callable[[], str]
    tables: Callable[[], Mapping[str, pd.DataFrame]] = dict
    json: Callable[[], Iterable[str]] | None = None
