"""PyBaMM's parameters for a positive electrode of the library's particles.

PyBaMM takes the surface per volume as 3ε/R and the diffusion time as R²/15D, and its cracks enter
neither. So their effect on a discharge has to go into the radius, the diffusivity, or both.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from dcrack.store.exports.format import LibraryFormat
from dcrack.store.files import stamp
from dcrack.store.library import Library

_METRES = 1e-6
_RADIUS = "Positive particle radius [m]"
_CRACK_DENSITY = "Positive electrode number of cracks per unit area [m-2]"
_FORMS = {
    "flooded": ("relative_diffusion_time", "relative_surface_area"),
    "open": ("open_relative_diffusion_time", "open_relative_surface_area"),
    "solid": ("solid_relative_diffusion_time", None),
}


def _write(library: Library, results: xr.Dataset) -> list[bytes]:
    radii = results["diameter"].values / 2 * _METRES
    sauter = float(np.average(radii, weights=radii**2))
    forms = {name: _effective(results, sauter, *columns) for name, columns in _FORMS.items()}
    effective = {"sauter_radius": sauter, "sizes": _sizes(radii, sauter), **forms}
    files = [
        {_RADIUS: sauter} | _cracks(library, results),
        # The smaller radius already holds the cracks' area, so no roughness may add it again.
        *(
            {_RADIUS: forms[name]["equivalent_radius"], _CRACK_DENSITY: 0.0}
            for name in ("flooded", "open")
        ),
        stamp("pybamm-effective", 1) | effective,
    ]
    return [f"{json.dumps(content, indent=2)}\n".encode() for content in files]


def _cracks(library: Library, results: xr.Dataset) -> dict[str, float]:
    """Square cracks, as many as make PyBaMM's roughness equal the relative surface area.

    The roughness is 1 + 2 × length × width × number per area. PyBaMM's length runs into the
    particle and its width along the surface; neither is the opening of a crack.
    """
    area = float((results["crack_area_per_volume"] * np.pi / 6 * results["diameter"] ** 3).sum())
    facets = library.read("facet_count")[results["particle"].values].sum()
    side = np.sqrt(area / facets) if facets else library.recipe["model"]["pristine"]["grain_size"]
    side, roughness = float(side) * _METRES, _pooled_area(results, "relative_surface_area")
    return {
        "Positive electrode initial crack length [m]": side,
        "Positive electrode initial crack width [m]": side,
        _CRACK_DENSITY: max(roughness - 1, 0) / (2 * side * side),
    }


def _pooled_area(results: xr.Dataset, column: str) -> float:
    return float(results[column].weighted(results["diameter"] ** 2).mean())


def _effective(results: xr.Dataset, sauter: float, time: str, area: str | None) -> dict[str, Any]:
    """Three ways to give a ball the diffusion time of all the particles' lithium together."""
    weights = results["diameter"] ** 3 * results["pristine_diffusion_time"]
    relative_time = float(results[time].weighted(weights).mean())
    relative_area = _pooled_area(results, area) if area else 1.0
    return {
        "equivalent_radius": sauter * relative_time**0.5,
        "diffusivity_factor": 1 / relative_time,
        "with_area": {
            "radius": sauter / relative_area,
            "diffusivity_factor": 1 / (relative_time * relative_area**2),
        },
    }


def _sizes(radii: np.ndarray, sauter: float) -> dict[str, Any]:
    """Weighted by area, as PyBaMM's are. The first two are in the terms of its log-normal."""
    shares = radii**2 / np.sum(radii**2)
    classes, members = np.unique([float(f"{radius:.3g}") for radius in radii], return_inverse=True)
    return {
        "R_p_av": sauter,
        "sd_p": float(np.sqrt(np.sum(shares * (radii / sauter - 1) ** 2))),
        "radii": classes.tolist(),
        "area_shares": np.bincount(members, shares).tolist(),
    }


FORMAT = LibraryFormat(
    ("pybamm.json", "pybamm-flooded.json", "pybamm-open.json", "pybamm-effective.json"), _write
)
