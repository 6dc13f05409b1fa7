"""Stresses and rotations that ordinary elements get wrong, with the Regge element.

./run python demos/verification/stresses.py
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from rates import nodal_values
from scipy.special import iv, kv

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry"
TINY = 1e-6  # the load of a linear problem


def regge(degree: int) -> cd.Method:
    return cd.Method(coupling="regge", degree=degree)


def hole(degree: int = 3, size: float = 0.3) -> dict[str, float]:
    """The stress concentration at a hole at ν = 0.499, against Kaloni and Ariman's."""
    poisson, N, bending_length = 0.499, 0.5**0.5, 0.5
    x = N / bending_length
    F = 8 * (1 - poisson) * N**2 / (4 + x**2 + 2 * x * kv(0, x) / kv(1, x))
    shape = {"radius": 1, "width": 60, "thickness": 0.5}
    mesh = cd.read_mesh(GEOMETRY / "plate_with_hole.geo", parameters=shape, size=size)
    material = cd.Material.lakes(1200, poisson, N, 0.38, bending_length, 0.38372)
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin", "zmax")]
    conditions.append(cd.Traction("xmax", value=(TINY, 0, 0)))
    state = cd.Problem(mesh, material, conditions, method=regge(degree)).solve(stability=False)
    edge = [state.at((0, 1, z)).cauchy_stress[0, 0] / TINY for z in np.linspace(0, 0.5, 5)]
    return {"exact": (3 + F) / (1 + F), "least": min(edge), "greatest": max(edge)}


def pad_force(poisson: float, boxes: int, method: cd.Method, cell: str = "hexahedron") -> float:
    """The force over μ on a neo-Hooke pad, 2 × 2 × 1, that bonded plates squeeze by 20%."""
    mesh = cd.box((1, 1, 0.5), (2 * boxes, 2 * boxes, boxes), cell=cell)
    rubber = cd.Material.lakes(2 * (1 + poisson), poisson, 0.5**0.5, 0, 0, 1.5).neo_hooke()
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin")]
    conditions.append(cd.Displacement("zmax", value=(0, 0, -0.1)))
    state = cd.Problem(mesh, rubber, conditions, method=method).solve(2, stability=False)
    return -4 * state.reaction("zmax").force[2]


def pad() -> dict[str, float]:
    """Without locking, the force has a limit as ν nears ½, and a coarse mesh is close to it."""
    return {
        "ν = 0.499": pad_force(0.499, 1, regge(3)),
        "ν = 0.4999": pad_force(0.4999, 1, regge(3)),
        "tetrahedra": pad_force(0.4999, 1, regge(3), "tetrahedron"),
        "finer, quadratic": pad_force(0.4999, 2, regge(2)),
        "standard coupling": pad_force(0.4999, 1, cd.Method(coupling="standard", degree=3)),
    }


def foam_block() -> dict[str, float]:
    """How far quadratic rotations on a free face of the glued block are from cubic ones."""
    foam = cd.Material.lakes(1.3, 0.3, 0.5, 0.8, 1.0, 1.5).neo_hooke()
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin")]
    conditions.append(cd.RigidMotion("zmax", translation=(0, 0, -1.5)))
    points = [(5, y, z) for y in np.linspace(0, 5, 7) for z in np.linspace(0, 5, 7)]

    def rotations(cell: str, coupling: str, degree: int = 2) -> np.ndarray:
        mesh, method = (
            cd.box((5, 5, 5), (3, 3, 3), cell=cell),
            cd.Method(coupling=coupling, degree=degree),
        )
        state = cd.Problem(mesh, foam, conditions, method=method).solve(stability=False)
        return np.array([state.rotation_at(point) for point in points])

    smooth = rotations("tetrahedron", "standard", 3)
    methods = [("hexahedron", "regge"), ("tetrahedron", "regge"), ("tetrahedron", "gamma-spin")]
    return {
        " ".join(each): abs(rotations(*each) - smooth).max() / abs(smooth).max() for each in methods
    }


def twisted_rod(size: float = 0.5) -> dict[str, float]:
    """The couple stress on the side of a foam rod with N = 0.2, against Gauthier and Jahsman's."""
    foam = cd.Material.lakes(300, 0.4, 0.2, 0.62, 0.327, 1.5)
    alpha, beta, gamma, kappa = map(foam.as_eringen().get, ("alpha", "beta", "gamma", "kappa"))
    p = np.sqrt(2 * kappa / (alpha + beta + gamma))
    amplitude = (
        (beta + gamma) / 2 / ((alpha + beta + gamma) * p * iv(0, p) - (beta + gamma) * iv(1, p))
    )

    def rotation(x: np.ndarray, load: float) -> np.ndarray:
        r = np.maximum(np.hypot(x[:, :1], x[:, 1:2]), 1e-12)
        return load * np.hstack([(amplitude * iv(1, p * r) / r - 0.5) * x[:, :2], x[:, 2:]])

    shape = {"radius": 1, "length": 1}
    mesh = cd.read_mesh(GEOMETRY / "cylinder.geo", parameters=shape, size=size, order=3)
    conditions = []
    for end in ("bottom", "top"):
        conditions.append(cd.Rotation(end, vector=rotation))
        conditions.append(
            cd.Displacement(end, value=lambda x, load: load * x[:, 2:] * np.cross((0, 0, 1), x))
        )
    state = cd.Problem(mesh, foam, conditions, method=regge(3)).solve([TINY], stability=False)

    x, found = nodal_values(state.field("couple_stress"))
    r = np.maximum(np.hypot(x[:, 0], x[:, 1]), 1e-12)
    outward = (x * [1, 1, 0] / r[:, None])[..., None]
    hoop = amplitude * iv(1, p * r) / r - 0.5
    radial = amplitude * p * iv(0, p * r) - 1 - hoop
    K = np.diag([0, 0, 1.0]) + hoop[:, None, None] * np.diag([1.0, 1, 0])
    K += (radial - hoop)[:, None, None] * outward * outward.mT
    exact = alpha * (1 + radial + hoop)[:, None, None] * np.eye(3) + (beta + gamma) * K
    errors = np.linalg.norm(found / TINY - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2))
    return {"worst error on the side": errors[r > 0.999].max(), "anywhere": errors.max()}


def main() -> None:
    studies = {study.__name__: study for study in (hole, pad, foam_block, twisted_rod)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    chosen = parser.parse_args().only
    logging.getLogger("cosserat_dolfinx").setLevel(logging.WARNING)
    for name in chosen:
        cd.print(f"{name}:", ", ".join(f"{key} {x:.4g}" for key, x in studies[name]().items()))


if __name__ == "__main__":
    main()
