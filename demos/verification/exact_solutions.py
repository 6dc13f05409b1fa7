"""Three exact solutions: a sheared layer, a plate rolled into a ring, and a twisted cylinder."""

from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.polynomial import legendre
from rates import ALPHA, LAM, MU, converge, error, options, paper_material, save
from scipy.optimize import root

import cosserat_dolfinx as cd

YOUNG, POISSON = 1200, 0.3
RING_LENGTH, RADIUS, TWIST = 20, 0.5, 2 * np.pi / 8
CYLINDER = Path(__file__).parents[2] / "geometry" / "cylinder.geo"
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(40)


def layer_modulus(ratio):
    """μ_eff/μ of a layer of height 1 whose walls hold the rotation, for l_b = ½."""
    N = np.sqrt(ratio / (1 + ratio))
    return 1 / (1 - N * np.tanh(N))


def sheared_layer(ratio, n, **method):
    """A piece of the layer, sheared along x. Its cut faces carry the exact stresses."""
    N, stress = np.sqrt(ratio / (1 + ratio)), 1e-7 * MU

    def profile(x):
        return np.cosh(2 * N * x[:, 2]) / np.cosh(N)

    def slip(x, load):
        z = x[:, 2]
        return load * stress / MU * (z - N / 2 * np.sinh(2 * N * z) / np.cosh(N))

    def turn(x):
        return np.outer(stress / (2 * MU) * (1 - profile(x)), (0, 1, 0))

    def shear(sign):
        return lambda x, load: np.outer(
            sign * load * stress * (1 - 2 * N**2 * profile(x)), (0, 0, 1)
        )

    names = {"ymin": "front", "ymax": "back"}
    mesh = cd.box((1, 1 / n, 1), (n, 1, n), origin=(0, 0, -0.5), names=names)
    conditions = [cd.Symmetry("front"), cd.Symmetry("back")]
    conditions += [cd.Traction("xmin", value=shear(-1)), cd.Traction("xmax", value=shear(1))]
    for wall in ("zmin", "zmax"):
        conditions += [cd.Displacement(wall, x=slip, z=0), cd.Rotation(wall, angle=0)]
    state = cd.Problem(mesh, paper_material(ratio), conditions, method=cd.Method(**method)).solve()
    energy = stress**2 / (2 * MU * layer_modulus(ratio)) / n
    return {
        "energy": abs(state.stored_energy / energy - 1),
        "rotation": error(state, "rotation", lambda x: cd.so3.exp(turn(x))),
    }


def ring_energy(k, length=1.0):
    """The energy per area of a plate of thickness 1 that turns by k per length."""
    gamma = MU * length**2 * (ALPHA[0] + ALPHA[1]) / 2
    return YOUNG / (1 - POISSON**2) * (k / 2 - np.tanh(k / 2)) / k + gamma * k**2 / 2


def ring_moment(k, length=1.0):
    return ring_energy(k + 1e-30j, length).imag / 1e-30


def ring_displacement(x, load):
    k, m, (X, _, Z) = 2 * np.pi * load / RING_LENGTH, POISSON / (1 - POISSON), x.T
    if k == 0:
        return 0 * x
    rho = (1 + m + (np.sinh(k * Z) - m * np.cosh(k * Z)) / np.cosh(k / 2)) / k
    return np.column_stack([rho * np.sin(k * X) - X, 0 * X, rho * np.cos(k * X) - 1 / k - Z])


RING_CONDITIONS = [
    *(cd.Symmetry(side) for side in ("ymin", "ymax")),
    cd.Rotation("xmin", angle=0),
    *(cd.Displacement(end, value=ring_displacement) for end in ("xmin", "xmax")),
    cd.Rotation("xmax", angle=2 * np.pi, axis=(0, 1, 0)),
]


def rolled_plate(ratio, n, length=1.0, **method):
    """Roll a strip of 10 n × 1 × n boxes, in plane strain, by moving its ends as the ring's."""
    mesh = cd.box((RING_LENGTH, 1 / n, 1), (10 * n, 1, n), origin=(0, 0, -0.5))
    problem = cd.Problem(
        mesh, paper_material(ratio, length), RING_CONDITIONS, method=cd.Method(**method)
    )
    return problem.solve(stability=False)


def ring(ratio, n, length=1.0, **method):
    state, k = rolled_plate(ratio, n, length, **method), 2 * np.pi / RING_LENGTH
    return {
        "energy": abs(state.stored_energy * n / RING_LENGTH / ring_energy(k, length) - 1),
        "moment": abs(state.reaction("xmax").moment[1] * n / ring_moment(k, length) - 1),
        "displacement": error(state, "displacement", partial(ring_displacement, load=1)),
    }


def odd_polynomials(r):
    """The first twelve odd Legendre polynomials at these radii, and their slopes."""
    series = np.eye(24)[:, 1::2]
    return [legendre.legval(r / RADIUS, c) for c in (series, legendre.legder(series) / RADIUS)]


GAUSS_RADII = RADIUS * (GAUSS_POINTS + 1) / 2
AT_GAUSS_RADII = odd_polynomials(GAUSS_RADII)


def radial(coefficients, polynomials):
    """ρ − r and ψ, and their slopes."""
    return [row for each in polynomials for row in coefficients.reshape(-1, 2).T @ each]


def cylinder_energy(ratio, coefficients, twist, stretch=1.0):
    """Per length, for φ = (ρ, θ + τz, z) and R = Rz(θ + τz) Rx(ψ) Rz(θ)ᵀ, in the polar basis."""
    r = GAUSS_RADII
    swell, psi, swell_slope, psi_slope = radial(coefficients, AT_GAUSS_RADII)
    rho, c, s, zero = r + swell, np.cos(psi), np.sin(psi), 0 * r
    shear = twist * rho
    e = np.array([
        [swell_slope, zero, zero],
        [zero, c * rho / r - 1, c * shear + s * stretch],
        [zero, -s * rho / r, c * stretch - s * shear - 1],
    ])  # fmt: skip
    K = np.array(
        [[psi_slope, zero, zero], [zero, s / r, s * twist], [zero, (c - 1) / r, c * twist]]
    )

    def norms(A):
        At, sph = A.swapaxes(0, 1), np.trace(A) ** 2 / 3
        return np.sum((A + At) ** 2, (0, 1)) / 4 - sph, np.sum((A - At) ** 2, (0, 1)) / 4, sph

    density = np.dot([MU, ratio * MU, MU + 1.5 * LAM], norms(e))
    density += np.dot(np.multiply(ALPHA, (1, 1, 4)), norms(K)) * MU / 2  # sph Γ = 2 sph K
    return np.pi * RADIUS * GAUSS_WEIGHTS @ (r * density)


@cache
def cylinder_profile(ratio, twist):
    """Minimise the energy by Ritz's method. Return the coefficients, the torque and the force."""
    steps = 1e-30j * np.eye(24)
    found = root(
        lambda a: [cylinder_energy(ratio, a + step, twist).imag / 1e-30 for step in steps],
        np.zeros(24),
        tol=1e-12,
    ).x
    torque = cylinder_energy(ratio, found + 0j, twist + 1e-30j).imag / 1e-30
    return found, torque, cylinder_energy(ratio, found + 0j, twist, 1 + 1e-30j).imag / 1e-30


def cylinder_motion(ratio, x, load=1.0):
    """The displacement and the rotation."""
    r = np.hypot(x[:, 0], x[:, 1])
    swell, psi, _, _ = radial(cylinder_profile(ratio, load * TWIST)[0], odd_polynomials(r))
    outward = x * (1, 1, 0) / np.maximum(r, 1e-300)[:, None]
    section = cd.so3.exp(np.outer(load * TWIST * x[:, 2], (0, 0, 1)))
    position = np.einsum("nij,nj->ni", section, x + swell[:, None] * outward)
    return position - x, section @ cd.so3.exp(psi[:, None] * outward)


def twisted_cylinder(ratio, n, **method):
    """A piece of length ½ with n cells to a radius, whose ends move as the long cylinder's."""
    parameters = {"radius": RADIUS, "length": 0.5, "size": RADIUS / n}
    mesh, motion = cd.read_mesh(CYLINDER, parameters=parameters), partial(cylinder_motion, ratio)
    conditions = []
    for end in ("bottom", "top"):
        conditions.append(cd.Displacement(end, value=lambda x, load: motion(x, load)[0]))
        conditions.append(cd.Rotation(end, vector=lambda x, load: cd.so3.log(motion(x, load)[1])))
    problem = cd.Problem(mesh, paper_material(ratio), conditions, method=cd.Method(**method))
    state, (_, torque, force) = problem.solve(stability=False), cylinder_profile(ratio, TWIST)
    reaction = state.reaction("top")
    return {
        "torque": abs(reaction.moment[2] / torque - 1),
        "axial force": abs(reaction.force[2] / force - 1),
        "rotation": error(state, "rotation", lambda x: motion(x)[1]),
    }


STUDIES = {  # the measure, the quantity to draw, the values of μc/μ, and sizes by degree
    "layer": (sheared_layer, "rotation", (1, 10_000), {2: (2, 4, 8, 16), 3: (2, 4, 8)}),
    "ring": (ring, "moment", (1, 10_000), {2: (1, 2, 3), 3: (1, 2)}),
    "cylinder": (twisted_cylinder, "torque", (1, 1000), {2: (1, 2, 3, 4), 3: (1, 2)}),
}

if __name__ == "__main__":
    chosen, panels = options(__doc__, STUDIES), {}
    for study in chosen.studies:
        measure, drawn, ratios, sizes = STUDIES[study]
        for degree, counts in sizes.items():
            for ratio in ratios:
                case = f"degree {degree}, μc = {ratio} μ"
                errors = converge(
                    f"{study}, {case}", partial(measure, ratio, degree=degree), counts
                )
                curve = f"degree {degree}, {'μc = μ' if ratio == 1 else 'large μc'}"
                panels.setdefault(f"{study}: {drawn}", {})[curve] = counts, errors[drawn]
    save(chosen.output / "exact_solutions", panels, "cells across", "relative error")
