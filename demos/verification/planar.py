"""The hole, the sheared layer and the rolled ring in 2D, and in a 3D slab of the same cells.

The slab is one cell thick, between two mirror planes. Both have the Regge element of degree 3.
"""

import logging
import time
from functools import partial
from pathlib import Path

import numpy as np
from exact_solutions import RING_LENGTH, layer_modulus, ring_displacement, ring_moment
from rates import MU, paper_material
from scipy.special import kv

import cosserat_dolfinx as cd

PLATE = Path(__file__).parents[2] / "geometry" / "plate_with_hole.geo"
METHOD = cd.Method(coupling="regge", degree=3)
THICKNESS = 0.5


def problem_on(mesh, material, conditions, plane="strain", method=METHOD):
    if mesh.dimension == 2:
        return cd.Problem(
            mesh, material, conditions, plane=plane, thickness=THICKNESS, method=method
        )
    faces = [cd.Symmetry("zmin"), cd.Symmetry("zmax")]
    return cd.Problem(mesh, material, conditions + faces, method=method)


def strip(dim, length, cells):
    """0 ≤ x ≤ length and |y| ≤ ½."""
    if dim == 2:
        return cd.rectangle((length, 1), cells, origin=(0, -0.5))
    return cd.box((length, 1, THICKNESS), (*cells, 1), origin=(0, -0.5, 0), cell="hexahedron")


def plate(dim, size=0.3):
    parameters = {"width": 60, "thickness": THICKNESS * (dim == 3)}
    return cd.read_mesh(PLATE, parameters=parameters, size=size)


def hole(mesh, ratio=1.0, plane="strain"):
    """The problem, and the error of the stress concentration, against Kaloni and Ariman's."""
    N, dim = np.sqrt(ratio / (1 + ratio)), mesh.dimension
    nu = 0.3 if plane == "strain" else 0.3 / 1.3
    F = 8 * (1 - nu) * N**2 / (4 + 4 * N**2 + 4 * N * kv(0, 2 * N) / kv(1, 2 * N))
    pull = cd.Traction("xmax", value=(1e-3, 0, 0)[:dim])
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), pull]
    problem = problem_on(mesh, paper_material(ratio), conditions, plane)
    stress = problem.solve().at((0, 1, THICKNESS / 2)[:dim]).cauchy_stress[0, 0]
    return problem, stress / 1e-3 / ((3 + F) / (1 + F)) - 1


def layer(mesh, ratio=1.0, method=METHOD):
    """Likewise of the force on a wall. The ends of the layer are free to slide along it."""
    conditions = [cd.Displacement(end, y=0) for end in ("xmin", "xmax")]
    slide = cd.RigidMotion("ymax", translation=(1e-7, 0, 0)[: mesh.dimension])
    conditions += [cd.Clamp("ymin"), slide]
    problem = problem_on(mesh, paper_material(ratio), conditions, method=method)
    force = problem.solve().reaction("ymax").force[0]
    return problem, force / (1e-7 * MU * layer_modulus(ratio) * THICKNESS) - 1


def ring(mesh, ratio=1.0):
    """Likewise of the moment that closes the ring."""

    def moved(x, load):
        return ring_displacement(x[:, [0, 0, 1]] * (1, 0, 1), load)[:, [0, 2, 1][: x.shape[1]]]

    conditions = [cd.Displacement(end, value=moved) for end in ("xmin", "xmax")]
    conditions += [
        cd.Rotation("xmin", angle=0),
        cd.Rotation("xmax", angle=-2 * np.pi, axis=(0, 0, 1)),
    ]
    problem = problem_on(mesh, paper_material(ratio), conditions)
    moment = -problem.solve(stability=False).reaction("xmax").moment[-1]
    return problem, moment / (ring_moment(2 * np.pi / RING_LENGTH) * THICKNESS) - 1


STUDIES = {
    "hole": (hole, plate),
    "layer": (layer, partial(strip, length=1, cells=(8, 8))),
    "ring": (ring, partial(strip, length=RING_LENGTH, cells=(20, 1))),
}


def timed(solve, mesh):
    """The unknowns, the error, and the least processor time of two solves, the first to compile."""
    seconds = []
    for _ in range(2):
        start = time.process_time()
        problem, error = solve(mesh)
        seconds.append(time.process_time() - start)
    return problem.unknowns, error, min(seconds)


if __name__ == "__main__":
    logging.getLogger("cosserat_dolfinx").setLevel(logging.WARNING)
    cd.print(f"{'':10}{'unknowns':>9}{'error':>11}{'seconds':>9}")
    for name, (solve, mesh_in) in STUDIES.items():
        rows = {dim: timed(solve, mesh_in(dim)) for dim in (2, 3)}
        for dim, (unknowns, error, seconds) in rows.items():
            cd.print(f"{name:6} {dim}D {unknowns:9,} {error:+10.5%} {seconds:8.3f}")
        cd.print(f"2D is {rows[3][2] / rows[2][2]:.0f} times as fast")
