import pytest

from dcrack.cluster.cluster_file import Kubernetes, Slurm, read_cluster_file
from dcrack.errors import DcrackError
from tests.cluster.support import ROOT

GOOD = {"workers": "4", "memory": '"4GB"', "walltime": '"01:00:00"'}


def test_the_example_files_are_valid_with_every_line_switched_on(tmp_path):
    for name, kind in (("slurm", Slurm), ("kubernetes", Kubernetes)):
        head, table, keys = (
            (ROOT / f"deploy/{name}/cluster.toml").read_text().partition(f"[{name}]")
        )
        (tmp_path / "all.toml").write_text(head + table + keys.replace("\n# ", "\n"))
        assert isinstance(read_cluster_file(tmp_path / "all.toml", None), kind)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    example = ROOT / "deploy/slurm/cluster.toml"
    (tmp_path / "cluster.toml").write_text(example.read_text(), encoding, newline="\r\n")
    assert read_cluster_file(tmp_path / "cluster.toml", None) == read_cluster_file(example, None)


def test_workers_on_the_command_line_override_the_file():
    example = ROOT / "deploy/kubernetes/cluster.toml"
    assert read_cluster_file(example, None).workers == (4, 64)
    assert read_cluster_file(example, 3).workers == (3, 3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("walltime", None, "walltime is missing"),
        ("walltime", '"2:30"', "hours:minutes:seconds"),
        ("walltime", "02:00:00", "in quotes"),
        ("walltime", '"00:00:10"', "at least one minute"),
        ("memory", "16", "with a unit"),
        ("cores", "64", "memory is that of a whole job"),
        ("cores", '"8"', "cores is '8'"),
        ("workers", "0", "at least 1"),
        ("workers", "[8, 2]", "the least and the most"),
        ("partiton", '"batch"', "Did you mean 'partition'"),
        ("partition", '"batch\\necho"', "no spaces"),
        ("directives", '["--qos=long\\necho"]', "one sbatch option"),
        ("wait", '"soon"', "with a unit"),
    ],
)
def test_a_wrong_key_is_named_with_its_remedy(tmp_path, key, value, message):
    lines = [f"{name} = {text}" for name, text in {**GOOD, key: value}.items() if text]
    (tmp_path / "cluster.toml").write_text("\n".join(["[slurm]", *lines]))
    with pytest.raises(DcrackError, match=message):
        read_cluster_file(tmp_path / "cluster.toml", None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no cluster file"),
        (b"", "It has: nothing"),
        (b"slurm:\n  cores: 4", "not valid TOML"),
        (b"# \xb5m", "not valid TOML"),
        (b"[pbs]", "It has: pbs"),
        (b"[slurm]\n[kubernetes]", "one table"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, content, message):
    if content is not None:
        (tmp_path / "cluster.toml").write_bytes(content)
    with pytest.raises(DcrackError, match=message):
        read_cluster_file(tmp_path / "cluster.toml", None)
