import json
import sys

import pytest

from tests.cluster.support import DCRACK, PROGRAMS, free_port, is_listening, package

pytestmark = pytest.mark.slow

COPY = (
    "import s3fs, sys; s3fs.S3FileSystem().get('bucket/library.zarr', sys.argv[1], recursive=True)"
)


def test_a_library_is_written_to_s3_and_read(generation, start, tmp_path):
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

    library = "s3://bucket/library.zarr"
    assert "bucket" in run(*generation.command(library), status=2)
    run(sys.executable, "-c", "import s3fs; s3fs.S3FileSystem().mkdir('bucket')")
    run(*generation.command(library, "--workers", 2))

    output = run(DCRACK, "export", library, "--format", "tiff", "--out", "tiffs", "--json")
    assert json.loads(output[output.index("{") :])
    assert len(list((tmp_path / "tiffs").glob("*.tif*"))) >= generation.size
    run(sys.executable, "-c", COPY, tmp_path / "copy")
    generation.check_result(tmp_path / "copy")
    assert not (tmp_path / "copy" / ".lock").exists()
