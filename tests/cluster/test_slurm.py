import json
import os
import re
import signal
import subprocess
import sys
from importlib.util import find_spec
from itertools import pairwise

import pytest

import dcrack
from dcrack.cluster.cluster_file import Slurm
from dcrack.cluster.slurm import job_script
from tests.cluster.one_node_slurm import one_node_slurm
from tests.cluster.support import PROGRAMS, ROOT, program, unavailable, wait_until

pytestmark = pytest.mark.slow

SLEEPER = """
import time
from dask import delayed
from dcrack.cli.signals import stopping_on_signals
from dcrack.cluster import slurm, watch
from dcrack.cluster.connect import connect
from dcrack.cluster.tasks import run_tasks

watch._FIRST_NOTICE_SECONDS = 2
slurm._retirement = lambda settings: (8, 10)  # The shortest walltime would take four times as long.
with stopping_on_signals(), connect("cluster.toml", None) as client:
    for _ in run_tasks(client, (delayed(time.sleep)(0.2) for _ in range(10_000))):
        pass
"""
ANALYZER = """
import json
import dcrack
from distributed import get_task_stream
from dcrack.cluster.connect import connect
from dcrack.cluster.memory import cluster_budget
from dcrack.descriptors.transport import bytes_per_voxel
from dcrack.store.library import Library

with connect("cluster.toml", None) as client:
    client.wait_for_workers(2)
    budget = cluster_budget(client)
    need = Library("library.zarr").voxel_counts(0.029).min() * bytes_per_voxel(False, False)
    with get_task_stream(client) as stream:
        dcrack.analyze("library.zarr", diffusion=False, cluster=client)
spans = [task["startstops"][-1] for task in stream.data]
print(json.dumps([need / budget.alone, budget.turns(need), spans]))
"""


@pytest.fixture(scope="module", autouse=True)
def _jobqueue_is_installed():
    if not find_spec("dask_jobqueue"):  # Importing it would take over Ctrl-C.
        unavailable("dask-jobqueue is not installed: it comes with the dev extra")


@pytest.fixture(scope="module")
def daemons():
    with one_node_slurm() as running:
        yield running


@pytest.fixture
def slurm(daemons):
    """Jobs that a failed test leaves behind must not fail the next one."""
    yield daemons
    if jobs := daemons.jobs():
        daemons.run("scancel", *jobs)


def cluster_file(folder, *lines, workers=2):
    keys = [
        f"workers = {workers}",
        'walltime = "00:10:00"',
        'memory = "1GB"',
        'interface = "lo"',
    ]
    (folder / "cluster.toml").write_text("\n".join(["[slurm]", *keys, *lines]))
    return folder / "cluster.toml"


def logs(folder):
    return "".join(path.read_text() for path in folder.glob("*.log"))


def test_a_calibration_over_tls_survives_a_cancelled_job(slurm, calibration, start, tmp_path):
    out, folder = tmp_path / "out", tmp_path / "it's 100%j $HOME"
    options = "--cluster", cluster_file(tmp_path, f'folder = "{folder}"')
    driver = start(*slurm.inside, *calibration.command(out, *options))
    driver.until(lambda: calibration.progress(out) >= 3)
    assert {path.stat().st_mode & 0o077 for path in folder.glob("keys-*/*")} == {0}
    first = slurm.jobs()
    slurm.run("scancel", *first)
    assert calibration.progress(out) < calibration.size
    driver.finish()

    calibration.check_result(out)
    assert len(list(folder.glob("*.log"))) > len(first)
    assert set(re.findall(r"Registered to: +(\w+)://", logs(folder))) == {"tls"}
    assert not slurm.jobs()
    assert not list(folder.glob("keys-*"))


def test_an_adaptive_cluster_grows_and_workers_retire_before_the_walltime(slurm, start, tmp_path):
    cluster_file(tmp_path, workers=[1, 2])
    driver = start(*slurm.inside, sys.executable, "-c", SLEEPER)
    driver.until(lambda: len(slurm.jobs("RUNNING")) == 2)
    first = set(slurm.jobs())
    driver.until(lambda: first & set(slurm.jobs("COMPLETED")))
    driver.until(lambda: set(slurm.jobs("RUNNING")) - first)
    assert "worker-lifetime-reached" in logs(tmp_path / "dcrack-slurm")
    driver.signal_group(signal.SIGINT)
    driver.finish(status=130)
    assert not slurm.jobs()


def test_large_particles_are_analyzed_on_all_workers_at_once(slurm, start, tmp_path, client):
    library = tmp_path / "library.zarr"
    options = {"diameter": 8, "voxel_size": "29nm", "geometry_only": True}
    dcrack.generate("short", count=2, out=library, cluster=client, **options)
    cluster_file(tmp_path)
    output = start(*slurm.inside, sys.executable, "-c", ANALYZER).finish()
    share, turns, (first, second) = json.loads(output.splitlines()[-1])
    assert share > 0.5  # No job would hold two of them.
    assert not turns
    assert max(first["start"], second["start"]) < min(first["stop"], second["stop"])


def test_jobs_in_a_hidden_partition_are_submitted_once(slurm, generation, start, tmp_path):
    # SLURM hides nothing from root, so the driver asks the queue as another user.
    squeue = tmp_path / "bin" / "squeue"
    squeue.parent.mkdir()
    squeue.write_text(f'#!/bin/sh\nexec setpriv --reuid=65534 {program("squeue")} "$@"')
    squeue.chmod(0o755)
    settings = cluster_file(tmp_path, 'partition = "hidden"', workers=1)
    command = generation.command(tmp_path / "out", "--cluster", settings)
    driver = start(*slurm.inside, *command, env={"PATH": f"{squeue.parent}:{os.environ['PATH']}"})
    assert "failed" not in driver.finish()
    assert len(list((tmp_path / "dcrack-slurm").glob("*.log"))) == 1


def test_pending_jobs_are_explained_and_cancelled_on_sigterm(slurm, start, tmp_path):
    cluster_file(tmp_path, 'partition = "closed"')
    driver = start(*slurm.inside, sys.executable, "-c", SLEEPER)
    driver.until(lambda: "pending (PartitionDown)" in driver.output)
    driver.signal_group(signal.SIGTERM)
    driver.finish(status=143)
    assert not slurm.jobs()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('partition = "absent"', "invalid partition"),
        ('prologue = ["echo no such module; exit 1"]', "ends with:\n    no such module"),
    ],
    ids=["refused", "failing"],
)
def test_jobs_that_cannot_work_end_the_run(slurm, generation, start, tmp_path, line, message):
    options = "--cluster", cluster_file(tmp_path, line, workers=3)
    driver = start(*slurm.inside, *generation.command(tmp_path / "out", *options))
    assert message in driver.finish(status=2)
    assert not slurm.jobs()


def test_the_driver_job_is_requeued_and_resumes(slurm, calibration, tmp_path):
    out = tmp_path / "out"
    arguments = calibration.command(out, "--cluster", cluster_file(tmp_path, workers=1))[1:]
    path = {**os.environ, "PATH": f"{PROGRAMS}:{os.environ['PATH']}"}
    script = ROOT / "deploy/slurm/driver.sbatch"
    job = slurm.run("sbatch", "--parsable", script, *arguments, cwd=tmp_path, env=path, check=True)
    wait_until(lambda: calibration.progress(out) >= 3)
    slurm.run("scancel", "--batch", "--signal=USR1", job)  # What SLURM sends near the time limit.
    wait_until(lambda: slurm.jobs() == [job] == slurm.jobs("PENDING"))
    assert calibration.progress(out) < calibration.size
    # Sooner than SLURM's two minutes, but not within the second that revoked the job's credential.
    slurm.run("scontrol", "update", f"JobId={job}", "StartTime=now+4seconds", check=True)
    wait_until(lambda: job in slurm.jobs("COMPLETED,FAILED"))
    assert job in slurm.jobs("COMPLETED")
    calibration.check_result(out)
    assert "Stopped." in (tmp_path / f"slurm-{job}.out").read_text()
    assert not slurm.jobs()


def test_a_path_stays_one_word_in_the_job_script(tmp_path):
    python = tmp_path / "my $env; (1)" / "python"
    python.parent.mkdir()
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$OMP_NUM_THREADS" "$@"')
    python.chmod(0o755)
    settings = Slurm(workers=1, walltime="02:00:00", memory="2GB", python=str(python))
    script = job_script(settings, "name", "tls://127.0.0.1:1", ["--tls-key", "/a b/$c"])
    words = subprocess.check_output(["bash", "-c", script], text=True).splitlines()
    assert words[0] == "1"
    following = dict(pairwise(words))
    assert following["--tls-key"] == "/a b/$c"
    assert (following["--lifetime"], following["--lifetime-stagger"]) == ("6300s", "300s")
