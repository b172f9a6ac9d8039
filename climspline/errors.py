"""The errors and warnings that the package raises."""

from collections.abc import Iterable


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
