"""A real SLURM of one node, in a network namespace that has only loopback."""

import os
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.cluster.support import background, namespaces, program

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MpiDefault=none
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=hidden Nodes=ALL Hidden=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""

# Without a second address, the resolver takes the machine to have no IPv4 at all.
_DAEMONS = """\
set -e
{ip} link set lo up
{ip} address add 127.0.0.2/8 dev lo
{munged} --foreground --force --key-file=munge.key --socket={folder}/munge.socket \
    --pid-file=munge.pid --seed-file=munge.seed &
until [ -S munge.socket ]; do sleep 0.05; done
{slurmctld} -D &
{slurmd} -D &
wait
"""


class Slurm:
    def __init__(self, pid, configuration):
        self.inside = ["nsenter", f"--target={pid}", "--net", "env", f"SLURM_CONF={configuration}"]

    def run(self, *command, **options):
        return subprocess.run(
            [*self.inside, *map(str, command)], capture_output=True, text=True, **options
        ).stdout.strip()

    def jobs(self, states="PENDING,RUNNING"):
        listing = self.run("squeue", "-ah", "--format=%i", f"--states={states}", check=True)
        return listing.split()


@contextmanager
def one_node_slurm():
    programs = {name: program(name) for name in ("ip", "munged", "slurmctld", "slurmd")}
    # The namespace for process ids takes every daemon and job with it when it ends.
    isolated = namespaces("--net", "--pid", "--mount-proc", "--kill-child")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        configuration = folder / "slurm.conf"
        host = socket.gethostname().partition(".")[0]
        configuration.write_text(_CONFIGURATION.format(host=host, folder=folder))
        with background(
            [*isolated, "sh", "-c", _DAEMONS.format(folder=folder, **programs)],
            folder / "daemons.log",
            env={"SLURM_CONF": str(configuration)},
            cwd=folder,
        ) as daemons:
            daemons.until((folder / "slurmd.pid").exists)
            slurm = Slurm(daemons.process.pid, configuration)
            daemons.until(lambda: slurm.run("sinfo", "--noheader", "--format=%T") == "idle")
            yield slurm
