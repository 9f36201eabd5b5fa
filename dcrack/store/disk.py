"""Failures of the file system, in words for the user."""

import errno

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
    return f"{cause}. Check the path and its permissions."
