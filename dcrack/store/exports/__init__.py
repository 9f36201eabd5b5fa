"""Files for other programs. A format is a module here, and an entry in `FORMATS`."""

from dcrack.store.exports import neper, pybamm, stl, taufactor, tiff, vti
from dcrack.store.exports.format import LibraryFormat, ParticleFormat

FORMATS: dict[str, ParticleFormat | LibraryFormat] = {
    "tiff": tiff.FORMAT,
    "taufactor": taufactor.FORMAT,
    "vti": vti.FORMAT,
    "tess": neper.FORMAT,
    "stl": stl.FORMAT,
    "pybamm": pybamm.FORMAT,
}
