"""A scheduler and workers as pods, made by the Dask Kubernetes operator."""

import asyncio
import concurrent.futures
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from distributed.utils import LoopRunner

from dcrack.cluster.backend import Backend, say, start_on
from dcrack.cluster.cluster_file import Kubernetes
from dcrack.cluster.errors import ClusterLost
from dcrack.cluster.pace import duration
from dcrack.cluster.remote import remote_cluster
from dcrack.cluster.tuning import SCHEDULER_CONFIG, as_environment, worker_environment
from dcrack.errors import DcrackError, import_extra

_PRELOAD = ["--preload", "dcrack.cluster.tuning"]
_POD_MEMORY = {
    "name": "POD_MEMORY",
    "valueFrom": {"resourceFieldRef": {"resource": "limits.memory"}},
}
"""Left to itself, Dask gives a worker only the pod's memory over the node's cores."""
_IDLE_SECONDS = 1800
"""The operator removes an idle cluster, such as that of a driver that was killed."""


@contextmanager
def kubernetes_cluster(settings: Kubernetes) -> Iterator[Backend]:
    operator = import_extra("dask_kubernetes.operator", "kubernetes")
    name = f"dcrack-{uuid.uuid4().hex[:8]}"
    namespace = f" --namespace {settings.namespace}" if settings.namespace else ""
    pods = f"see kubectl describe pods{namespace} --selector dask.org/cluster-name={name}"
    least, most = settings.workers
    runner = LoopRunner(asynchronous=False)
    made = []

    async def create() -> Any:
        cluster = operator.KubeCluster(
            custom_cluster_spec=cluster_manifest(settings, name),
            namespace=settings.namespace,
            shutdown_on_close=True,
            asynchronous=True,
            loop=runner.loop,
            quiet=True,
        )
        made.append(cluster)
        await cluster
        if least < most:
            await cluster.adapt(minimum=least, maximum=most)
        return cluster

    async def delete() -> None:
        for cluster in made:
            try:
                await asyncio.wait_for(cluster.close(), 60)
            except Exception:
                say(f"To remove what may be left: kubectl delete daskcluster {name}{namespace}")
            cluster.shutdown_on_close = False  # Or it would try again when Python exits.

    with ExitStack() as stack:
        runner.start()
        stack.callback(runner.stop)
        stack.callback(lambda: start_on(runner.loop, delete()).result())
        creation = start_on(runner.loop, create())
        cluster = _created(creation, f"the scheduler pod ({pods})", settings.wait)
        yield replace(
            stack.enter_context(remote_cluster(cluster.scheduler_address)),
            dashboard=cluster.dashboard_link.removesuffix("/status"),
            waiting_for=lambda: f"a worker pod ({pods})",
            patience=settings.wait,
            slots_on_demand=most if least < most else 0,
        )


def _created(creation: concurrent.futures.Future[Any], reason: str, patience: float) -> Any:
    """KubeCluster itself waits for ever for a pod that cannot start."""
    started = time.monotonic()
    try:
        while not concurrent.futures.wait([creation], min(60, patience)).done:
            waited = time.monotonic() - started
            if waited >= patience:
                raise ClusterLost(f"Gave up after {duration(waited)} of waiting for {reason}.")
            say(f"Waiting for {reason} ({duration(waited)} so far).")
    finally:
        creation.cancel()
    if error := creation.exception():
        raise DcrackError(
            f"Kubernetes did not start the cluster ({type(error).__name__}: {error}). Check that "
            "'kubectl get daskclusters' works here, and that the Dask operator is installed."
        ) from error
    return creation.result()


def cluster_manifest(settings: Kubernetes, name: str) -> dict[str, Any]:
    """The DaskCluster. Dask's own template calls programs that Dask no longer installs."""
    ports = {"tcp-comm": 8786, "http-dashboard": 8787}
    scheduler = _pod(
        settings,
        name="scheduler",
        args=["dask", "scheduler", "--host", "0.0.0.0", *_PRELOAD],
        env=_variables(as_environment(SCHEDULER_CONFIG)),
        ports=[{"name": key, "containerPort": n, "protocol": "TCP"} for key, n in ports.items()],
        readinessProbe={"httpGet": {"port": "http-dashboard", "path": "/health"}},
    )
    worker = _pod(
        settings,
        name="worker",
        args=[
            *("dask", "worker", "--name", "$(DASK_WORKER_NAME)", "--nthreads", "1"),
            *("--memory-limit", "$(POD_MEMORY)", *_PRELOAD),
        ],
        env=[_POD_MEMORY, *_variables(worker_environment())],
    )
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [
            {"name": key, "protocol": "TCP", "port": port, "targetPort": key}
            for key, port in ports.items()
        ],
    }
    return {
        "apiVersion": "kubernetes.dask.org/v1",
        "kind": "DaskCluster",
        "metadata": {"name": name},
        "spec": {
            "idleTimeout": _IDLE_SECONDS,
            "scheduler": {"spec": scheduler, "service": service},
            "worker": {"replicas": settings.workers[0], "spec": worker},
        },
    }


def _pod(settings: Kubernetes, **container: Any) -> dict[str, Any]:
    resources = {"cpu": "1", "memory": str(settings.memory)}
    container |= {
        "image": settings.image,
        "resources": {"requests": resources, "limits": dict(resources)},
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    pod: dict[str, Any] = {
        "containers": [container],
        "securityContext": {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
    }
    if settings.service_account:
        pod["serviceAccountName"] = settings.service_account
    if container["name"] == "worker" and settings.secret:
        container["envFrom"] = [{"secretRef": {"name": settings.secret}}]
    if container["name"] == "worker" and settings.volume_claim:
        claim = {"claimName": settings.volume_claim}
        pod["volumes"] = [{"name": "data", "persistentVolumeClaim": claim}]
        container["volumeMounts"] = [{"name": "data", "mountPath": settings.mount_path}]
    return pod


def _variables(environment: dict[str, str]) -> list[dict[str, str]]:
    return [{"name": name, "value": value} for name, value in environment.items()]
