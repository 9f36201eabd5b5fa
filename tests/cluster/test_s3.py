import json
import sys

import pytest

import dcrack
from tests.cluster.support import DCRACK, PROGRAMS, free_port, is_listening, package
from tests.reporting.conftest import TINY, images

__all__ = ["images"]

pytestmark = pytest.mark.slow

MAKE_BUCKET = "import s3fs; s3fs.S3FileSystem().mkdir('bucket')"
COPY = "import s3fs, sys; s3fs.S3FileSystem().get(*sys.argv[1:], recursive=True)"
RUN_AND_RESUME = """
import json, sys, dcrack, s3fs
from dcrack.cluster.connect import connect
from dcrack.calibration.journal import read_journal

out, options, s3 = "s3://bucket/run", json.loads(sys.argv[2]), s3fs.S3FileSystem()
s3.mkdir("bucket")
with connect(None, 2) as client:
    first = dcrack.run(sys.argv[1], out=out, cluster=client, **options)
    losses = [entry.loss for entry in read_journal(out)]
    s3.rm(f"{out}/model.json")
    s3.pipe(f"{out}/journal.jsonl", s3.cat(f"{out}/journal.jsonl")[:-999])
    assert dcrack.status(out).state == "stopped"
    again = dcrack.run(sys.argv[1], out=out, cluster=client, **options)
assert again.calibration == first.calibration
assert [entry.loss for entry in read_journal(out)] == losses
s3.get(out, "copy", recursive=True)
"""


@pytest.fixture
def run(start, tmp_path):
    """Runs a command that has an account on a new S3 server."""
    package("moto")
    port = free_port()
    server = start(PROGRAMS / "moto_server", "--host", "127.0.0.1", "--port", port)
    server.until(lambda: is_listening(port))
    account = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
    }

    def run(*command, status=0):
        return start(*command, env=account).finish(status)

    return run


def test_a_library_is_written_to_s3_and_read(generation, run, tmp_path):
    library = "s3://bucket/library.zarr"
    assert "bucket" in run(*generation.command(library), status=2)
    run(sys.executable, "-c", MAKE_BUCKET)
    run(*generation.command(library, "--workers", 2))

    output = run(DCRACK, "export", library, "--format", "tiff", "--out", "tiffs", "--json")
    assert json.loads(output[output.index("{") :])
    assert len(list((tmp_path / "tiffs").glob("*.tif*"))) >= generation.size
    run(sys.executable, "-c", COPY, library, tmp_path / "copy")
    generation.check_result(tmp_path / "copy")
    assert not (tmp_path / "copy" / ".lock").exists()


@pytest.mark.long
def test_a_whole_run_lives_on_s3_and_resumes_there(images, run, tmp_path):
    run(sys.executable, "-c", RUN_AND_RESUME, images, json.dumps(TINY | {"optimizer": "cma-es"}))
    assert '"state": "finished"' in run(DCRACK, "status", "s3://bucket/run", "--json")
    copy = tmp_path / "copy"
    assert dcrack.status(copy).state == "finished"
    assert (copy / "optuna.log").read_text().count("\n") > 10
    assert "Porosity" in (copy / "report.html").read_text("utf-8")
    assert {path.name for path in tmp_path.iterdir() if path.suffix != ".log"} == {"copy"}
