"""Failures of a cluster. The command line imports this, so it imports nothing heavy."""

from dcrack.errors import DcrackError

RESUME = "What was finished is kept: run the same command again to resume."


class ClusterLost(DcrackError):
    """The cluster failed, and not the input: the same command may well succeed later."""


def scheduler_lost() -> ClusterLost:
    return ClusterLost(f"The connection to the Dask scheduler was lost. {RESUME}")
