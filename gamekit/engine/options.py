"""attrs validators for solvers' options."""

import numbers
from collections.abc import Callable
from typing import Any

from gamekit.errors import InputError, unknown_name


def one_of(*choices: str) -> Callable[[Any, Any, Any], None]:
    """Accept only these strings."""

    def validate(solver: Any, field: Any, value: Any) -> None:
        if value not in choices:
            raise unknown_name(field.name, value, choices)

    return validate


def optional_count(solver: Any, field: Any, value: Any) -> None:
    """Accept None, or a whole number from 1 up."""
    if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= 1):
        raise InputError(f"{field.name} must be a whole number, 1 or more, not {value!r}.")


def fraction(solver: Any, field: Any, value: Any) -> None:
    """Accept None, or a number in [0, 1)."""
    if value is not None and not (isinstance(value, numbers.Real) and 0 <= float(value) < 1):
        raise InputError(f"{field.name} must be at least 0 and below 1, not {value!r}.")


def job_count(solver: Any, field: Any, value: Any) -> None:
    """Accept joblib's worker counts: any whole number but 0."""
    if not isinstance(value, numbers.Integral) or value == 0:
        raise InputError(f"{field.name} must be 1 or more, or -1 for all cores, not {value!r}.")
