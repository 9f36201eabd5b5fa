"""Files for other programs. A format is a module here, and an entry in `FORMATS`."""

from dcrack.store.exports import msh, neper, pybamm, stl, taufactor, tiff, vti, xdmf
from dcrack.store.exports.format import LibraryFormat, ParticleFormat

FORMATS: dict[str, ParticleFormat | LibraryFormat] = {
    "tiff": tiff.FORMAT,
    "taufactor": taufactor.FORMAT,
    "vti": vti.FORMAT,
    "tess": neper.FORMAT,
    "stl": stl.FORMAT,
    "msh": msh.FORMAT,
    "xdmf": xdmf.FORMAT,
    "pybamm": pybamm.FORMAT,
}
