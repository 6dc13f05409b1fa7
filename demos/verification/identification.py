"""Uniform cells must give back their own constants.

./run python demos/verification/identification.py
"""

import logging

import cosserat_dolfinx as cd

LAKES = {"coupling_number": 0.5, "torsion_length": 0.3, "bending_length": 0.4, "polar_ratio": 1.1}
FOAM = cd.Material.lakes(1200, 0.3, **LAKES)
BY_AXIS = {
    "coupling_number": (0.5, 0.7),
    "torsion_length": (0.3, 0.2),
    "bending_length": (0.4, 0.3),
}
BONE = cd.Material.transversely_isotropic(
    young_axial=2000,
    young_transverse=1000,
    shear_axial=500,
    poisson_axial=0.3,
    poisson_transverse=0.25,
    **LAKES | BY_AXIS,
)
EXACT = LAKES | {"chirality": 40}
EXACT |= {f"{name}_{axis}": x for name, both in BY_AXIS.items() for axis, x in zip("xz", both)}

if __name__ == "__main__":
    logging.getLogger("cosserat_dolfinx").setLevel(logging.WARNING)
    cube = cd.box((1, 1, 1), (1, 1, 1), cell="hexahedron")
    cases = {
        "2D": (cd.rectangle((1, 1), (2, 2)), FOAM, "strain"),
        "hexahedra": (cube, FOAM, None),
        "tetrahedra": (cd.box((1, 1, 1), (1, 1, 1)), FOAM, None),
        "chiral": (cube, FOAM.chiral(40), None),
        "transversely isotropic": (cube, BONE, None),
    }
    for name, (cell, material, plane) in cases.items():
        fit = cd.identify(cell, material, plane=plane)
        known = [key for key in fit.values if key not in fit.undetermined]
        error = max(abs(fit.values[key] / EXACT[key] - 1) for key in known)
        cd.print(f"{name:24} {len(known)} constants, within {error:.3%}")
