"""A scheduler inside the driver's process, for local and SLURM workers."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.config
from distributed import Client, Scheduler, Security, SpecCluster
from tornado.httputil import HTTPServerRequest

from dcrack.cluster.tuning import SCHEDULER_CONFIG, dask_setup


@contextmanager
def own_scheduler(
    security: Security | None = None, **options: Any
) -> Iterator[tuple[Scheduler, Client]]:
    options = {"port": 0, "dashboard": False, "security": security, **options}
    with dask.config.set(SCHEDULER_CONFIG):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                scheduler_sync_interval=3600,
            )
        with cluster, Client(cluster, security=security, set_as_default=False) as client:
            scheduler = cluster.scheduler
            dask_setup(scheduler)
            scheduler.http_application.add_application(_DashboardOnFirstVisit(scheduler))
            yield scheduler, client


def dashboard_of(scheduler: Scheduler) -> str:
    server = scheduler.http_server
    host = scheduler.ip if server.address == "0.0.0.0" else server.address
    return f"http://{host}:{server.port}"


class _DashboardOnFirstVisit:
    """Loading Bokeh would double the time to start, and most runs are never looked at."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.loaded = False

    def find_handler(self, request: HTTPServerRequest, **_: Any) -> None:
        # The router goes on to the applications that are added here.
        if not self.loaded:
            from distributed.dashboard.scheduler import connect

            self.loaded = True
            connect(self.scheduler.http_application, self.scheduler.http_server, self.scheduler)
