"""The exceptions and warnings that dcrack raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class DcrackError(Exception):
    """Something the user can mend. The message names the cause and the remedy."""


class DcrackWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, DcrackWarning, stacklevel=3)


def check_choice(what: str, given: str, choices: Iterable[str]) -> None:
    """Refuse a name that is not among `choices`, and suggest the nearest one."""
    names = list(choices)
    if given in names:
        return
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise DcrackError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(names)}.")


def nearest(given: str, names: Iterable[str]) -> str:
    """The name that is most like `given`, whatever the case.

    >>> nearest("C_w1", ["c_W1", "k_W1", "c_P1"])
    'c_W1'
    """
    by_lower = {name.lower(): name for name in names}
    return by_lower[difflib.get_close_matches(given.lower(), by_lower, n=1, cutoff=0)[0]]


def check_at_least(what: str, given: int, lowest: int) -> None:
    if not given >= lowest or given % 1 != 0:
        raise DcrackError(f"{what} is {given}. Give a whole number of at least {lowest}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DcrackError(
            f"This needs {module}, which is not installed. Install dcrack with its "
            f"'{extra}' extra: pip install '.[{extra}]' in the dcrack folder."
        ) from error
