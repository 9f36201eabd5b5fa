"""The table of all particles that `prepare` found, and which of them it keeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dcrack.descriptors.size_classes import size_class
from dcrack.errors import DcrackError
from dcrack.images.duplicates import Sightings, find_duplicates
from dcrack.images.measures import Measures
from dcrack.store.sections import REASONS, VARIABLES

_PLACE = ("number", "image_index", "row", "column")


def judge(
    tables: Sequence[dict[str, np.ndarray]], pixel_sizes: Sequence[float], exclude: list[int]
) -> pd.DataFrame:
    """One row for each particle of all images. Those that are kept have an empty `reason`."""
    names = (*Measures._fields, "row", "column", "reason")
    table = pd.DataFrame({name: np.concatenate([part[name] for part in tables]) for name in names})
    table["image_index"] = np.repeat(np.arange(len(tables)), [len(part["row"]) for part in tables])
    table["number"] = table.index + 1
    table["duplicate_of"] = 0

    whole = table[table["reason"] == ""]
    frames = whole["image_index"].to_numpy()
    first = find_duplicates(
        Sightings(
            frames,
            (whole["column"] + 1j * whole["row"]).to_numpy() * np.take(pixel_sizes, frames),
            whole["diameter"].to_numpy(),
            whole["crack_count"].to_numpy(),
            np.concatenate([part["signature"][part["reason"] == ""] for part in tables]),
        )
    )
    again = first != np.arange(len(whole))
    table.loc[whole.index[again], "reason"] = REASONS["duplicates"]
    table.loc[whole.index[again], "duplicate_of"] = whole["number"].to_numpy()[first[again]]

    if unknown := [number for number in exclude if not 1 <= number <= len(table)]:
        raise DcrackError(
            f"--exclude names particle {unknown[0]}, but the numbers run from 1 to {len(table)}. "
            "Take them from the overlays."
        )
    # A particle is excluded by the number of any of its sightings.
    named = [*exclude, *table.loc[table["number"].isin(exclude), "duplicate_of"]]
    table.loc[table["number"].isin(named) & (table["reason"] == ""), "reason"] = REASONS["excluded"]
    return table


def captions(table: pd.DataFrame) -> list[str]:
    """Why each particle was dropped, as its overlay says it."""
    return [
        f"{reason} of {first}" if first else reason
        for reason, first in zip(table["reason"], table["duplicate_of"], strict=True)
    ]


def store_columns(table: pd.DataFrame) -> dict[str, Any]:
    kept, dropped = table[table["reason"] == ""], table[table["reason"] != ""]
    return {name: kept[name].to_numpy() for name in (*_PLACE, *Measures._fields)} | {
        f"dropped_{name}": dropped[name].tolist()
        for name in (*_PLACE, "diameter", "reason", "duplicate_of")
    }


def csv_table(table: pd.DataFrame, image_names: Sequence[str]) -> pd.DataFrame:
    """The sections that are kept, with units in the column names."""
    kept = table[table["reason"] == ""].astype({"crack_count": int, "is_long": bool})
    kept["image"] = [image_names[index] for index in kept["image_index"]]
    kept["size_class"] = size_class(kept["diameter"].to_numpy())
    columns = kept[["number", "image", "row", "column", *Measures._fields, "size_class"]]
    lengths = [name for name in Measures._fields if VARIABLES[name][2] == "um"]
    return columns.rename(columns={name: f"{name}_um" for name in lengths})
