"""Periodic cells beside exact answers: a laminate, two slender lattices, and round rods.

./run python demos/verification/unit_cells.py
"""

import tempfile
from pathlib import Path

import numpy as np

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry"
SOLID = cd.Material.classical(young=1, poisson=0.3)
MU, LAM = 1200 / 2.6, 360 / 0.52
DISC = """SetFactory("OpenCASCADE");
DefineConstant[ radius = 0.5 ];
Disk(1) = {0, 0, 0, radius};
Extrude {0, 0, radius / 2} { Surface{1}; Layers{1}; }
MeshSize{:} = 0.4 * radius;
"""


def show(name, found, exact):
    cd.print(f"{name:<44}{found:12.6g}{exact:12.6g}{found / exact - 1:+10.1e}")


def laminate():
    stiff = cd.Material.classical(young=100, poisson=0.3)
    C = cd.homogenise(cd.voxels([[[1, 2, 2]]]), {"1": SOLID, "2": stiff}).stiffness
    show("laminate, shear across the layers", C[3, 3], 3 / (1 + 2 / 100) / 2.6)
    show("laminate, shear along them", C[5, 5], (1 + 2 * 100) / 3 / 2.6)


def slender_limit(title, ratios_at, slenderness):
    """The joints stiffen a lattice in proportion to its struts' thickness: take that to zero."""
    thick, thin = ratios_at(2 * slenderness), ratios_at(slenderness)
    for name in thin:
        show(f"{title}, {name}, at {slenderness:g}", thin[name], 1)
        show(f"{title}, {name}, in the limit", 1 / (2 / thin[name] - 1 / thick[name]), 1)


def honeycomb(t):
    """The moduli over those of beam theory, for walls of length 1 and thickness t."""
    shape = {"thickness": t, "size": t / 2}
    mesh = cd.read_mesh(GEOMETRY / "honeycomb.geo", parameters=shape, periodic=True)
    cell = cd.homogenise(mesh, SOLID, plane="stress", method=cd.Method(degree=3))
    return {
        "Young's modulus": cell.young([1, 0]) / (4 / 3**0.5 * t**3),
        "shear modulus": cell.stiffness[2, 2] / (t**3 / 3**0.5),
        "area modulus": cell.stiffness[:2, :2].mean() / (t / 12**0.5),
    }


def octet(w):
    """The moduli over those of a pin-jointed truss, for struts of length 1 and width w."""
    periods = (1 - np.eye(3)) / 2**0.5
    mesh = cd.read_mesh(GEOMETRY / "octet.geo", parameters={"width": w}, periodic=periods)
    cell, density = cd.homogenise(mesh, SOLID, periods=periods), 6 * 2**0.5 * w**2
    return {
        "Young's modulus": cell.young([1, 0, 0]) / (density / 9),
        "shear modulus": cell.stiffness[3, 3] / (density / 12),
        "bulk modulus": cell.stiffness[:3, :3].mean() / (density / 9),
    }


def rods(script):
    def material(mu_c=MU, polar_ratio=0.38372):
        alpha = 0.2888, 1.7112, 0.38**2 * (3 - 2 * polar_ratio) / (2 * polar_ratio)
        return cd.Material.dislocation(mu=MU, lam=LAM, mu_c=mu_c, alpha=alpha, length=1)

    discs = {r: cd.read_mesh(script, parameters={"radius": r}) for r in (0.5, 1)}
    rod, stiff = (cd.beam_stiffness(discs[0.5], material(mu_c)) for mu_c in (MU, 1000 * MU))
    polar = np.pi * 0.5**4 / 2
    show("rod, size effect in torsion", rod.torsion / (MU * polar), 4.2360979)
    show("rod, the same at μc = 1000 μ", stiff.torsion / (MU * polar), 4.4534813)
    show("rod, size effect in bending", rod.bending[0, 0] / (600 * polar), 4.1116699)
    for r, exact in (0.5, 0.517127), (1, 0.295273):
        K = cd.beam_stiffness(discs[r], material(polar_ratio=1.1).chiral(50)).matrix
        show(f"chiral rod of radius {r}, twist per stretch", abs(K[0, 3] / K[3, 3]), exact)


if __name__ == "__main__":
    cd.print(f"{'':<44}{'found':>12}{'exact':>12}{'error':>10}")
    laminate()
    slender_limit("honeycomb", honeycomb, 0.01)
    slender_limit("octet truss", octet, 0.015)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "disc.geo").write_text(DISC)
        rods(Path(folder, "disc.geo"))
