import json
import math

import pytest

from dcrack.errors import DcrackError
from dcrack.model.particle_model import Population, SplitModel
from dcrack.model.presets import PRESETS
from dcrack.store.model import load_model, read_model_file, write_model

SHORT, LONG = (PRESETS[name].with_normal_rule("paper") for name in ("short", "long"))


@pytest.mark.parametrize(
    "model",
    [SHORT, SplitModel.of([Population("short", 0.8, SHORT), Population("long", 0.2, LONG)])],
)
def test_a_model_comes_back_from_its_file_or_folder(tmp_path, model):
    write_model(tmp_path / "model.json", model, {})
    assert load_model(tmp_path / "model.json") == load_model(tmp_path) == model


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_again_on_windows_is_read(tmp_path, encoding):
    path = tmp_path / "model.json"
    write_model(path, PRESETS["short"], {})
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load_model(path) == PRESETS["short"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda content: content["parameters"].update(c_dim=1.5), "c_dim is 1.5"),
        (lambda content: content["parameters"].update(c_dim="half"), "c_dim"),
        (lambda content: content["parameters"].pop("k_W2"), "k_W2"),
        (lambda content: content["parameters"].update(core_preferense=1), "core_preference"),
        (lambda content: content["pristine"].update(grainsize=1), "grain_size"),
        (lambda content: content.update({"voxel-size": 0.1}), "nearest valid one is 'voxel_size'"),
        (lambda content: content.update(Pristine={}), "nearest valid one is 'pristine'"),
        (lambda content: content.update(grain_size=0.4), "belongs in 'pristine'"),
        (lambda content: content["pristine"]["sizes"].update(sigma=0.1), "sizes.*'log_sigma'"),
        (lambda content: content.update(sections={"cuont": 3}), "in sections.*'count'"),
        (lambda content: content.update(populations=[{"shares": 1}]), r"populations\[0\].*'share'"),
        (lambda content: content.update(populations=[]), "either 'parameters' or 'populations'"),
        (lambda content: content.update(pristine=None), "pristine is null"),
        (lambda content: content.update(voxel_size="36nm"), 'voxel_size is "36nm"'),
        (lambda content: content.update(warnings="none"), "should be a list"),
        (lambda content: content["parameters"].update(c_dim=True), "c_dim is true"),
        (lambda content: content["pristine"]["sizes"].update(largest=math.inf), "finite"),
        (lambda content: content["units"].update(lengths="nm"), 'lengths is "nm"'),
        (lambda content: content.update(format_version="one"), "Give it a whole number"),
        (lambda content: content.update(format_version="3"), "Upgrade dcrack"),
        (lambda content: content.update(voxel_size=-1), "voxel_size"),
        (lambda content: content.update(format_version=99), "Upgrade dcrack"),
        (lambda content: content.pop("format"), "not in dcrack's model format"),
    ],
)
def test_a_badly_edited_model_is_refused_with_the_culprit(tmp_path, edit, message):
    path = tmp_path / "model.json"
    write_model(path, PRESETS["short"], {})
    content = json.loads(path.read_text())
    edit(content)
    path.write_text(json.dumps(content))
    with pytest.raises(DcrackError, match=message):
        load_model(path)


def test_numbers_in_quotes_are_numbers(tmp_path):
    path = tmp_path / "model.json"
    write_model(path, PRESETS["short"], {"loss": 0.5})
    path.write_text(json.dumps(json.loads(path.read_text(), parse_float=str, parse_int=str)))
    assert load_model(path) == PRESETS["short"]
    assert read_model_file(path)["loss"] == 0.5


def test_a_key_that_is_set_twice_is_refused(tmp_path):
    path = tmp_path / "model.json"
    write_model(path, PRESETS["short"], {})
    path.write_text(path.read_text().replace("{", '{"voxel_size": 0.1,', 1))
    with pytest.raises(DcrackError, match="'voxel_size' is set twice"):
        load_model(path)


def test_a_missing_entry_is_named_when_it_is_needed(tmp_path):
    write_model(tmp_path / "model.json", PRESETS["short"], {"sections": {"count": 5}})
    with pytest.raises(DcrackError, match=r"model\.json lacks the entry 'fingerprint'"):
        read_model_file(tmp_path)["sections"]["fingerprint"]
