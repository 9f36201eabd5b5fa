"""Files for other programs. A format is a module here, and an entry in `FORMATS`."""

from dcrack.store.exports import pybamm, stl, taufactor, tiff, vti
from dcrack.store.exports.format import LibraryFormat, ParticleFormat

FORMATS: dict[str, ParticleFormat | LibraryFormat] = {
    "tiff": tiff.FORMAT,
    "taufactor": taufactor.FORMAT,
    "vti": vti.FORMAT,
    "stl": stl.FORMAT,
    "pybamm": pybamm.FORMAT,
}
