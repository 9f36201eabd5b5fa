"""Failures of the file system: those that pass, and the others in words for the user."""

import errno
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

PAUSES = (0.2, 1.0, 4.0, 15.0)
"""In seconds, before each further try."""

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PASSING = {"EAGAIN", "EBUSY", "ECONNRESET", "EIO", "EREMOTEIO", "ESHUTDOWN", "ESTALE", "ETIMEDOUT"}
"""What NFS and Lustre give while a server fails over, and s3fs for the statuses 500 and 503."""

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def is_passing(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _PASSING


def retried(action: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For what is safe to repeat."""

    @wraps(action)
    def retrying(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        for pause in PAUSES:
            try:
                return action(*arguments, **options)
            except OSError as error:
                if not is_passing(error):
                    raise
            time.sleep(pause)
        return action(*arguments, **options)

    return retrying


def explain_os_error(error: OSError) -> str:
    """
    >>> explain_os_error(PermissionError(errno.EACCES, "Permission denied", "/data/run"))
    'Permission denied: /data/run. Check the path and its permissions.'
    """
    cause = (error.strerror or str(error) or type(error).__name__).rstrip(".")
    if error.filename:
        cause = f"{cause}: {error.filename}"
    if error.errno in _OUT_OF_ROOM:
        return (
            f"The disk or your quota on it is full ({cause}). What was finished is kept: "
            "make room, and run the same command again to resume."
        )
    if is_passing(error):
        return (
            f"The storage keeps failing ({cause}). What was finished is kept: run the same "
            "command again once it is back."
        )
    return f"{cause}. Check the path and its permissions."
