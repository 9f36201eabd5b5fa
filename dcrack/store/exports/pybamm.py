"""PyBaMM's parameters for a cracked positive electrode particle."""

import json

import numpy as np
import xarray as xr

from dcrack.store.exports.format import LibraryFormat
from dcrack.store.library import Library


def parameter_file(diameter: float, relative_surface_area: float, crack_side: float) -> bytes:
    """Square cracks, as many as make PyBaMM's roughness equal the relative surface area.

    The roughness is 1 + 2 × length × width × number per area. PyBaMM's length runs into the
    particle and its width along the surface; neither is the opening of a crack.
    """
    side = crack_side * 1e-6
    number = max(relative_surface_area - 1, 0) / (2 * side * side)
    parameters = {
        "Positive particle radius [m]": diameter / 2 * 1e-6,
        "Positive electrode initial crack length [m]": side,
        "Positive electrode initial crack width [m]": side,
        "Positive electrode number of cracks per unit area [m-2]": number,
    }
    return f"{json.dumps(parameters, indent=2)}\n".encode()


def _write(library: Library, results: xr.Dataset) -> list[bytes]:
    volumes = np.pi / 6 * results["diameter"].values ** 3
    area = np.sum(results["crack_area_per_volume"].values * volumes)
    facets = library.read("facet_count")[results["particle"].values].sum()
    side = np.sqrt(area / facets) if facets else library.recipe["model"]["pristine"]["grain_size"]
    mean = results.mean()
    return [
        parameter_file(float(mean["diameter"]), float(mean["relative_surface_area"]), float(side))
    ]


FORMAT = LibraryFormat(("pybamm.json",), _write)
