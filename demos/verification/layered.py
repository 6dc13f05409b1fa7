"""Errors in strongly anisotropic materials whose axes are oblique to the cells.

./run python demos/verification/layered.py

A body force f sin(k · x) has the exact solution u = a sin(k · x), θ = b cos(k · x), with a and b
from six linear equations. The body is one period of it, with six cells to a wavelength.
"""

import logging

import numpy as np
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

ONE = np.eye(3)
ANTI = np.cross(ONE, ONE[:, None])  # Anti(a) = Σ a_k ANTI[k]
TRACES, SAME = (np.einsum(f"{pairs}->ijkl", ONE, ONE) for pairs in ("ij,kl", "ik,jl"))
AXES = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()
WAVE, FORCE = 2 * np.pi * np.array([1, 1, 0]), 1e-10 * np.array([1.0, -2.0, 0.5])
SIZE, CELLS = (1, 1, 1 / 6), (6, 6, 1)
POINTS = np.random.default_rng(0).uniform(high=SIZE, size=(400, 3))
D = 1e-6 * SAME  # so that the curvature hardly helps to hold the rotation


def stiff(*strains):
    return sum(np.multiply.outer(strain, strain) for strain in strains)


def stiffnesses(ratio):
    """C for μ = μc = λ = 1, with some strains far stiffer or softer: by `ratio`, or its roots."""
    plain, (x, y, z) = TRACES + 2 * SAME, ONE
    slip, fibres = stiff(np.outer(x, z), np.outer(y, z)), stiff(np.outer(x, x))
    return {
        "isotropic": plain,
        "large μc": plain + ratio * stiff(*ANTI),
        "large μc about one axis": plain + ratio * stiff(ANTI[2]),
        "layers rigid in shear": plain + ratio * stiff(np.outer(z, x), np.outer(z, y)),
        "layers that slip": plain - (2 - 2 / ratio**0.5) * slip,
        "fibres": plain + ratio ** (1 / 3) * fibres,
        "fibres in rubber": plain + ratio ** (1 / 3) * fibres + ratio * TRACES,
    }


def amplitudes(C):
    """a and b. The strain and the wryness are linear in them."""
    C = np.einsum("pqrs,ip,jq,kr,ls", C, *[AXES] * 4)
    gradients = ONE[:, :, None] * WAVE
    e, K = np.concatenate([gradients, -ANTI]), np.concatenate([0 * ANTI, gradients])
    matrix = sum(np.einsum("aij,ijkl,bkl", x, T, x) for x, T in ((e, C), (K, D)))
    return np.linalg.solve(matrix, np.r_[FORCE, 0, 0, 0]).reshape(2, 3)


def errors(C, cell="hexahedron", **method):
    """Relative root mean squares, of the displacement and of the rotation."""
    force = cd.BodyForce(value=lambda x, load: load * np.outer(np.sin(x @ WAVE), FORCE))
    conditions = [force, *(cd.Periodic(f"{axis}min", f"{axis}max") for axis in "xyz")]
    mesh, material = cd.box(SIZE, CELLS, cell=cell), cd.Material.linear(C, D).oriented(AXES)
    method = cd.Method(**method)
    problem = cd.Problem(mesh, material, conditions, rigid_motions="remove", method=method)
    found, (a, b), phase = problem.solve(estimate=False).at(POINTS), amplitudes(C), POINTS @ WAVE
    pairs = (
        (found.displacement, np.outer(np.sin(phase), a)),
        (found.rotation, np.outer(np.cos(phase), b)),
    )
    return [np.linalg.norm(got - exact) / np.linalg.norm(exact) for got, exact in pairs]


if __name__ == "__main__":
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    methods = {
        "Regge, hexahedra 2": {},
        "Regge, tetrahedra 3": {"cell": "tetrahedron", "coupling": "regge", "degree": 3},
        "Γ-SPIN, tetrahedra 2": {"cell": "tetrahedron"},
    }
    print(f"{'displacement, rotation':24}", *(f"{name:>22}" for name in methods))
    for name, C in stiffnesses(1e6).items():
        found = (errors(C, **method) for method in methods.values())
        print(f"{name:24}", *(f"{u:14.2%}{theta:8.2%}" for u, theta in found))
