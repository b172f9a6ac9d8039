"""The errors and warnings that the package raises."""

from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the fix."""


class ClimsplineWarning(UserWarning):
    """Base class of the package's warnings."""


class DataWarning(ClimsplineWarning):
    """Something in the data was guessed, dropped or left unknown."""


class ConvergenceWarning(ClimsplineWarning):
    """An iteration stopped before it reached its tolerance."""


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value of the argument `name` that is not one of `choices`."""
    allowed = list(choices)
    if not any(isinstance(value, type(choice)) and value == choice for choice in allowed):
        raise InputError(f"Unknown {name} {value!r}. Use one of: {', '.join(map(repr, allowed))}.")


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")
