"""model.json: a crack model, and the record of the calibration that gave it."""

import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dcrack.errors import DcrackError
from dcrack.model.crack_model import CrackModel
from dcrack.model.parameters import UNITS
from dcrack.model.presets import PRESETS
from dcrack.store.files import Location, exists, join, read_json, write_json
from dcrack.store.layouts import LAYOUTS, conform

MODEL_NAME = "model.json"
VERSION = 1


def model_to_dict(model: CrackModel) -> dict[str, Any]:
    """A single population, which is the usual case, is written as plain `parameters`."""
    content = asdict(model)
    if len(model.populations) == 1:
        return {"parameters": content.pop("populations")[0]["parameters"], **content}
    return {**content, "populations": list(content["populations"])}


def model_from_dict(content: Mapping[str, Any], source: Location = "The model") -> CrackModel:
    content = conform(dict(content), LAYOUTS["model"], source)
    if ("parameters" in content) == ("populations" in content):
        raise DcrackError(f"{source} must hold either 'parameters' or 'populations'. Give one.")
    known = {
        field.name: content[field.name] for field in fields(CrackModel) if field.name in content
    }
    known.setdefault("populations", [{"parameters": content.get("parameters")}])
    try:
        model = TypeAdapter(CrackModel).validate_python(known)
    except ValidationError as error:
        problem = error.errors()[0]
        raise DcrackError(
            f"{source} has a bad entry, {problem['loc'][-1]!r}: {problem['msg']}. Mend that entry."
        ) from None
    except DcrackError as error:
        raise DcrackError(f"{source}: {error}") from None
    return model


def write_model(location: Location, model: CrackModel, record: Mapping[str, Any]) -> None:
    packages = ("dcrack", "numpy", "scipy", "numba", "dask")
    content = {
        **model_to_dict(model),
        "units": {**UNITS, "lengths": "µm"},
        **record,
        "versions": {package: version(package) for package in packages},
    }
    write_json(location, "model", VERSION, content)


def read_model_file(location: Location) -> dict[str, Any]:
    """All of a model.json, given as the file or as the run folder that holds it."""
    in_folder = join(location, MODEL_NAME)
    if exists(in_folder):
        return read_json(in_folder, "model", VERSION)
    if Path(location).is_dir():
        raise DcrackError(
            f"{location} holds no {MODEL_NAME}. Give the --out of a finished calibration, or "
            "repeat `dcrack calibrate` to finish this one."
        )
    return read_json(location, "model", VERSION)


def load_model(source: Location) -> CrackModel:
    """The model of a preset's name, a model.json or a run folder."""
    name = os.fspath(source)
    if name in PRESETS and isinstance(source, str):
        return PRESETS[name]
    if not exists(source):
        raise DcrackError(
            f"There is no model at {source}. Give a model.json, a run folder, or one of the "
            f"presets {' and '.join(PRESETS)}."
        )
    return model_from_dict(read_model_file(source), source)
