"""No Kubernetes cluster runs here: manifests meet the schemas, and their commands are run."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from dcrack.cluster.cluster_file import Kubernetes
from dcrack.cluster.kubernetes import cluster_manifest
from tests.cluster.support import PROGRAMS, ROOT, free_port, namespaces, package, program

pytestmark = pytest.mark.slow

SETTINGS = Kubernetes(
    workers=[2, 8], image="dcrack:1", volume_claim="data", secret="s3", service_account="dcrack"
)
POD_BYTES = 2 << 30
LARGE_NODE = f"""
import dask.system, psutil
dask.system.CPU_COUNT = 64
real = psutil.virtual_memory
psutil.virtual_memory = lambda: real()._replace(total={POD_BYTES})
"""


def value_of(variable):
    """As Kubernetes fills it in."""
    if variable.get("valueFrom") == {"resourceFieldRef": {"resource": "limits.memory"}}:
        return str(POD_BYTES)
    return variable["value"]


@pytest.fixture(scope="module")
def manifests():
    command = [program("kubectl"), "kustomize", ROOT / "deploy/kubernetes"]
    text = subprocess.check_output(command, env={**os.environ, "KUBECONFIG": os.devnull})
    return {manifest["kind"]: manifest for manifest in yaml.safe_load_all(text)}


def strict(schema):
    """As the API server treats unknown keys when it is asked to be strict."""
    for part in [*schema.get("properties", {}).values(), schema.get("items")]:
        if isinstance(part, dict):
            strict(part)
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


def check_against_operator(manifest):
    operator = Path(package("dask_kubernetes").__file__).parent / "operator"
    (path,) = operator.rglob(f"crds/{manifest['kind'].lower()}.yaml")
    definition = yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    (version,) = definition["versions"]
    assert manifest["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert manifest.keys() == {"apiVersion", "kind", "metadata", "spec"}
    schema = strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    package("jsonschema").Draft4Validator(schema).validate(manifest["spec"])


def container(spec):
    (only,) = spec["spec"]["containers"]
    return only


def test_the_manifests_meet_their_schemas_strictly(manifests):
    assert manifests.keys() == {"DaskJob", "NetworkPolicy", "PersistentVolumeClaim"}
    check_against_operator(manifests["DaskJob"])
    check_against_operator(cluster_manifest(SETTINGS, "dcrack-1"))
    validation = package("kubernetes_validate")
    for kind in ("NetworkPolicy", "PersistentVolumeClaim"):
        validation.validate(manifests[kind], "1.32", strict=True)


def test_the_schema_check_notices_a_misspelt_key(manifests):
    misspelt = json.loads(json.dumps(manifests["DaskJob"]).replace("readinessProbe", "readyProbe"))
    with pytest.raises(package("jsonschema").ValidationError, match="readyProbe"):
        check_against_operator(misspelt)


@pytest.mark.parametrize("role", ["scheduler", "worker"])
def test_a_cluster_file_starts_the_same_processes_as_the_job(manifests, role):
    in_job = container(manifests["DaskJob"]["spec"]["cluster"]["spec"][role])
    from_file = container(cluster_manifest(SETTINGS, "dcrack")["spec"][role])
    assert (in_job["args"], in_job["env"]) == (from_file["args"], from_file["env"])


def test_the_jobs_commands_complete_a_calibration(manifests, calibration, start, tmp_path):
    """Unchanged, so in a network with only loopback: pods listen on all their interfaces."""
    network = f"{program('ip')} link set lo up && echo ready && exec sleep 600"
    holder = start(*namespaces("--net"), "sh", "-c", network)
    holder.until(lambda: "ready" in holder.output)
    job = manifests["DaskJob"]["spec"]
    cluster = job["cluster"]["spec"]
    (port,) = (p["port"] for p in cluster["scheduler"]["service"]["ports"] if "comm" in p["name"])

    def pod(spec, *more, name=""):
        words = [*container(spec).get("command", []), *container(spec)["args"], *more]
        variables = {each["name"]: value_of(each) for each in container(spec).get("env", [])}
        variables |= {"DASK_WORKER_NAME": name, "PYTHONPATH": str(tmp_path / "node")}
        variables["PATH"] = f"{PROGRAMS}:{os.environ['PATH']}"
        variables["DASK_SCHEDULER_ADDRESS"] = f"tcp://127.0.0.1:{port}"
        words = [re.sub(r"\$\(([A-Z_]+)\)", lambda m: variables[m[1]], str(w)) for w in words]
        return start("nsenter", f"--target={holder.process.pid}", "--net", *words, env=variables)

    (tmp_path / "node").mkdir()
    (tmp_path / "node" / "sitecustomize.py").write_text(LARGE_NODE)
    pod(cluster["scheduler"])
    workers = [pod(cluster["worker"], name=name) for name in ("worker-a", "worker-b")]
    workers[0].until(lambda: "Memory:" in workers[0].output)
    assert re.search(r"Memory: +2\.00 GiB", workers[0].output)

    # The operator shows the job as failed if its pod is, which takes this policy.
    assert job["job"]["spec"]["restartPolicy"] == "Never"
    assert "Error" in pod(job["job"]).finish(status=2)
    assert (tmp_path / "FAILED").exists()

    (tmp_path / "sections.zarr").symlink_to(calibration.sections)
    pod(job["job"], *calibration.options()).finish()
    assert not (tmp_path / "FAILED").exists()
    calibration.check_result(tmp_path / "run")


def test_an_api_server_that_does_not_answer_is_explained(generation, start, tmp_path):
    package("dask_kubernetes")
    server = f"http://127.0.0.1:{free_port()}"
    configuration = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "clusters": [{"name": "test", "cluster": {"server": server}}],
        "users": [{"name": "test", "user": {"token": "testing"}}],
    }
    (tmp_path / "kubeconfig").write_text(json.dumps(configuration))
    (tmp_path / "cluster.toml").write_text('[kubernetes]\nimage = "dcrack"\nworkers = 2')
    command = generation.command(tmp_path / "out", "--cluster", "cluster.toml")
    driver = start(*command, env={"KUBECONFIG": str(tmp_path / "kubeconfig")})
    assert "kubectl get daskclusters" in driver.finish(status=2)
    assert "Warning" not in driver.output
