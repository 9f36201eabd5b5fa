"""The 3D descriptors of each particle of a library, and their voxel maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dcrack.store.files import Location, absolute, join, write_whole
from dcrack.store.growing import (
    Contribution,
    GrowingStore,
    Variable,
    open_dataset,
    open_group,
    volume_variable,
    write_image,
)
from dcrack.store.library import OF_PORES, TABLE, VOXELS

KIND = "analysis"
CSV_NAME = "particles.csv"
MAPS_NAME = "maps"


def _column(unit: str, meaning: str) -> Variable:
    return Variable(("particle",), "float64", unit, meaning)


DESCRIPTORS = {
    "diameter": TABLE["diameter"],
    "porosity": VOXELS["porosity"],
    "crack_porosity": VOXELS["crack_porosity"],
    "pore_porosity": VOXELS["pore_porosity"],
    "crack_area_per_volume": TABLE["crack_area_per_volume"],
    "crack_width": TABLE["crack_width"],
    "tau_liquid": _column("1", "relative shortest path length with liquid electrolyte"),
    "tau_solid": _column("1", "relative shortest path length with solid electrolyte"),
    "isolated_fraction": _column("1", "share of the solid that cracks seal off"),
    "specific_surface_area": _column("1/um", "surface area of the solid over its volume"),
    "pristine_specific_surface_area": _column("1/um", "specific surface area without cracks"),
    "relative_surface_area": _column("1", "specific surface area over that without cracks"),
    "open_porosity": _column("1", "porosity of the cracks that are open to the outside"),
    "closed_porosity": _column("1", "porosity of the closed cracks"),
    "open_tau_liquid": _column("1", "tau_liquid with only the open cracks flooded"),
    "open_specific_surface_area": _column("1/um", "specific surface area that a liquid reaches"),
    "open_relative_surface_area": _column("1", "relative surface area that a liquid reaches"),
}
MAPS = {
    f"{name}_map": volume_variable("float32", "1", DESCRIPTORS[name].meaning)
    for name in ("tau_liquid", "tau_solid")
}
_INDEX = {"particle": TABLE["particle"]}


def default_location(library: Location, method: str, voxel_size: float | None = None) -> str:
    """Within the library, so that the two move and go together."""
    name = KIND if method == "default" else f"{KIND}-{method}"
    return join(library, name if voxel_size is None else f"{name}-{voxel_size * 1e3:g}nm")


class AnalysisWriter:
    """The table, and on request the maps. Either may be ahead of the other from an earlier run."""

    def __init__(
        self, location: Location, recipe: Mapping[str, Any], maps: bool, has_pores: bool = False
    ) -> None:
        columns = {
            name: each for name, each in DESCRIPTORS.items() if has_pores or name not in OF_PORES
        }
        self.location, self._has_maps = absolute(location), maps
        self._stores = [GrowingStore(location, KIND, _INDEX | columns, recipe)]
        if maps:
            folder = join(location, MAPS_NAME)
            self._stores.append(GrowingStore(folder, MAPS_NAME, _INDEX | MAPS, recipe))

    def __len__(self) -> int:
        return min(map(len, self._stores))

    def create(self) -> None:
        for store in self._stores:
            store.create()

    def add(self, contributions: list[Contribution]) -> None:
        index = len(self)
        for store, contribution in zip(self._stores, contributions, strict=True):
            if len(store) == index:
                store.add(contribution)

    def finish(self) -> xr.Dataset:
        for store in reversed(self._stores):  # The table lists the maps within it.
            store.finish()
        table = open_analysis(self.location).to_dataframe()
        write_whole(join(self.location, CSV_NAME), table.to_csv().encode())
        return open_analysis(self.location, maps=self._has_maps).assign_attrs(out=self.location)


def write_results(
    location: str, index: int, values: Mapping[str, float], maps: Mapping[str, np.ndarray]
) -> list[Contribution]:
    """Write a particle's maps, if there are any. The rest goes to the `AnalysisWriter`."""
    contributions = [Contribution(_row(index, values), {})]
    if maps:
        for name, volume in maps.items():
            extents = write_image(join(location, MAPS_NAME), name, MAPS[name], index, volume)
        contributions.append(Contribution({"particle": np.array([index])}, extents))
    return contributions


def as_dataset(
    values: Mapping[str, float], maps: Mapping[str, np.ndarray], recipe: Mapping[str, Any]
) -> xr.Dataset:
    """The results of a single volume, in the form in which they would be read from a store."""
    arrays = _row(0, values) | {name: volume[None] for name, volume in maps.items()}
    declared = _INDEX | DESCRIPTORS | MAPS
    variables = {
        name: (declared[name].dimensions, array, declared[name].attributes)
        for name, array in arrays.items()
    }
    return xr.Dataset(variables, attrs=_attributes(recipe))


def open_analysis(location: Location, *, maps: bool = False) -> xr.Dataset:
    """The table in memory. With `maps`, only the particles that have maps, which stay on disk."""
    recipe: Any = open_group(location, KIND).attrs["recipe"]
    dataset = open_dataset(location)
    dataset = dataset[[name for name in DESCRIPTORS if name in dataset]].load()
    if maps:
        volumes = open_dataset(join(location, MAPS_NAME))
        first = {"particle": slice(min(dataset.sizes["particle"], volumes.sizes["particle"]))}
        dataset = dataset.isel(first).assign(volumes.isel(first).data_vars)
    dataset.attrs = _attributes(recipe)
    return dataset


def to_table(analysis: xr.Dataset) -> pd.DataFrame:
    """For means over the particles, in which one without cracks has no crack width."""
    table = analysis.drop_dims(["z", "y", "x"], errors="ignore").to_dataframe()
    widths = table["crack_width"]
    return table.assign(crack_width=widths.where(widths > 0)) if widths.any() else table


def _row(index: int, values: Mapping[str, float]) -> dict[str, np.ndarray]:
    return {"particle": np.array([index])} | {
        name: np.array([values[name]]) for name in DESCRIPTORS if name in values
    }


def _attributes(recipe: Mapping[str, Any]) -> dict[str, Any]:
    return {"method": recipe["method"], "voxel_size_um": recipe["voxel_size"]}
