"""Workers as SLURM jobs, around a scheduler in the driver."""

import math
import shlex
import shutil
import signal
import socket
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

import psutil
from distributed import Security

from dcrack.cluster.backend import Backend, loopback_dashboard, repeating, say
from dcrack.cluster.cluster_file import Slurm, walltime_seconds
from dcrack.cluster.scheduler import dashboard_of, own_scheduler
from dcrack.cluster.slurm_jobs import Jobs
from dcrack.cluster.tuning import worker_environment
from dcrack.errors import DcrackError, import_extra, warn


@contextmanager
def slurm_cluster(settings: Slurm) -> Iterator[Backend]:
    _jobqueue()
    if shutil.which("sbatch") is None:
        raise DcrackError("sbatch is not on the PATH. Run dcrack on a node of the SLURM cluster.")
    host = _scheduler_host(settings)
    name = f"dcrack-{uuid.uuid4().hex[:8]}"
    folder = Path(settings.folder).expanduser().resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        security, key_options = stack.enter_context(_encryption(settings, folder))
        scheduler, client = stack.enter_context(
            own_scheduler(
                security,
                host=host,
                protocol="tls" if settings.tls else "tcp",
                dashboard_address=settings.dashboard or loopback_dashboard(),
            )
        )
        least, most = (math.ceil(workers / settings.cores) for workers in settings.workers)
        jobs = Jobs(
            scheduler,
            name=name,
            script=job_script(settings, name, scheduler.address, key_options),
            logs=folder,
            cores=settings.cores,
            least=least,
            most=most,
            retire_after=_retirement(settings)[0],
        )
        stack.callback(jobs.cancel_all)
        jobs.start()
        say(f"SLURM jobs are named {name}, and write their logs to {folder}.")
        stack.enter_context(repeating(jobs.keep_up, 0.5))
        yield Backend(
            client,
            dashboard_of(scheduler),
            jobs.waiting_for,
            patience=settings.wait,
            slots_on_demand=most * settings.cores if least < most else 0,
        )


def job_script(settings: Slurm, name: str, address: str, key_options: list[str]) -> str:
    """The batch script of one job, which runs one worker on each of its cores."""
    earliest, latest = _retirement(settings)
    options = [
        *("--lifetime", f"{(earliest + latest) / 2:.0f}s"),
        *("--lifetime-stagger", f"{(latest - earliest) / 2:.0f}s"),
        *("--preload", "dcrack.cluster.tuning"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *key_options,
    ]
    job = _jobqueue().slurm.SLURMJob(
        scheduler=address,
        name='"job-$SLURM_JOB_ID"',
        job_name=name,
        cores=settings.cores,
        processes=settings.cores,
        memory=f"{settings.memory}B",
        job_mem=f"{math.ceil(settings.memory / 2**20)}M",
        walltime=settings.walltime,
        queue=settings.partition,
        account=settings.account,
        interface=settings.interface,
        python=shlex.quote(settings.python or sys.executable),
        job_extra_directives=settings.directives,
        job_script_prologue=[
            *settings.prologue,
            *(f"export {key}={value}" for key, value in worker_environment().items()),
        ],
        worker_extra_args=[shlex.quote(option) for option in options],
    )
    return job.job_script()


@cache
def _jobqueue() -> ModuleType:
    """Importing dask-jobqueue makes Ctrl-C exit with status 0, which is undone here."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return import_extra("dask_jobqueue", "slurm")
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _retirement(settings: Slurm) -> tuple[float, float]:
    """The ages in seconds between which workers leave, so that they do not all go at once."""
    walltime = walltime_seconds(settings.walltime)
    margin = min(600, max(15, walltime / 10))
    return walltime - 2 * margin, walltime - margin


def _scheduler_host(settings: Slurm) -> str:
    interface = settings.scheduler_interface or settings.interface
    if interface is None:
        try:
            return socket.gethostbyname(socket.gethostname())
        except OSError:
            problem = "The name of this machine has no address."
    else:
        for address in psutil.net_if_addrs().get(interface, []):
            if address.family == socket.AF_INET:
                return address.address
        problem = f"This machine has no network interface {interface!r} with an address."
    raise DcrackError(
        f"{problem} In the cluster file, set scheduler_interface to the one that the compute "
        f"nodes reach: {', '.join(psutil.net_if_addrs())}."
    )


@contextmanager
def _encryption(settings: Slurm, folder: Path) -> Iterator[tuple[Security | None, list[str]]]:
    """Keys for this run alone, and the options with which a worker finds them."""
    if not settings.tls:
        warn("With tls = false, whoever reaches the scheduler can run code under your account.")
        yield None, []
        return
    import_extra("cryptography", "slurm")
    security = Security.temporary()
    with tempfile.TemporaryDirectory(prefix="keys-", dir=folder) as private:
        options = []
        for kind in ("ca_file", "cert", "key"):
            path = Path(private, f"{kind}.pem")
            path.touch(mode=0o600)
            path.write_text(security.get_tls_config_for_role("worker")[kind])
            options += [f"--tls-{kind.replace('_', '-')}", str(path)]
        yield security, ["--protocol", "tls", *options]
