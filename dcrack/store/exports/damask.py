"""DAMASK's material file: a phase and an orientation for each material of a grid."""

import numpy as np
from scipy.spatial.transform import Rotation

_HEAD = """\
# Written by dcrack. Material 0 is the background, 1 the cracks and pores, and the rest are grains.
# The constants of the phases are round placeholders, in Pa: put in those of your material.
homogenization:
  direct:
    N_constituents: 1
    mechanical: {type: pass}
phase:
  NMC:
    lattice: hP
    c/a: 4.95
    mechanical:
      output: [F, P]
      elastic:
        {type: Hooke, C_11: 260.0e+9, C_12: 85.0e+9, C_13: 50.0e+9, C_33: 200.0e+9, C_44: 45.0e+9}
  background:  # A grid has no holes, so these are a thousand times softer.
    lattice: cI
    mechanical:
      output: [F, P]
      elastic: {type: Hooke, C_11: 200.0e+6, C_12: 0.0, C_44: 100.0e+6}
  crack:
    lattice: cI
    mechanical:
      output: [F, P]
      elastic: {type: Hooke, C_11: 200.0e+6, C_12: 0.0, C_44: 100.0e+6}
material:
"""


def material_file(euler_angles: np.ndarray) -> bytes:
    """For the background, the cracks, and then grains with these Bunge angles."""
    # DAMASK's passive quaternion has the components of SciPy's active one.
    grains = Rotation.from_euler("ZXZ", euler_angles).as_quat(canonical=True, scalar_first=True)
    unturned = (1.0, 0.0, 0.0, 0.0)
    materials = [("background", unturned), ("crack", unturned), *(("NMC", q) for q in grains)]
    entries = (
        "  - homogenization: direct\n"
        "    constituents:\n"
        f"      - {{phase: {phase}, v: 1.0, O: [{', '.join(f'{q:.16f}' for q in quaternion)}]}}\n"
        for phase, quaternion in materials
    )
    return (_HEAD + "".join(entries)).encode()
