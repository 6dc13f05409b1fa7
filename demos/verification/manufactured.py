"""A manufactured solution with finite rotations about changing axes.

A slab is stretched by A and wrapped on a sphere by a conformal map, so that polar F is known. The
microrotation differs from polar F by a turn of the order μ/μc, which keeps the stresses finite as
μc grows. The loads come from the paper's strong form, and use nothing of the solver:

    f = −Div P,    m = −Div M − 2 axl(P Fᵀ),    t = P N,    couple traction = M N
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import sympy
from rates import ALPHA, LAM, MU, converge, error, options, save

import cosserat_dolfinx as cd

ONE = np.eye(3)
FREE_SIDES = {"ymin": -ONE[1], "ymax": ONE[1], "zmin": -ONE[2], "zmax": ONE[2]}


@cache
def kinematics():
    """A function of (x, y, z, load, lag) for u, F, R and Curl R, differentiated by SymPy."""
    *coordinates, load, lag = symbols = sympy.symbols("x y z load lag")
    x, y, z = X = sympy.Matrix(coordinates)
    A = sympy.eye(3) + load * sympy.Matrix([[4, 1, 0], [1, 3, -1], [0, -1, 2]]) / 40
    Y, b = A * X, load * sympy.Matrix([1, -1, 8]) / 30
    position = (Y - b * Y.dot(Y)) / (1 - 2 * b.dot(Y) + b.dot(b) * Y.dot(Y))
    turn = load * lag * sympy.Matrix([sympy.sin(2 * y + z), sympy.cos(2 * x - z), sympy.sin(x + y)])
    R = cayley(b.cross(Y) / (1 - b.dot(Y))) * cayley(turn / 2)
    return differentiated(symbols, position, R)


def differentiated(symbols, position, R):
    """A function of the symbols, which begin with x, y and z, for u, F, R and Curl R."""
    X = sympy.Matrix(symbols[:3])
    curl = [R[i, k - 1].diff(X[k - 2]) - R[i, k - 2].diff(X[k - 1]) for i, k in np.ndindex(3, 3)]
    return sympy.lambdify(symbols, [*(position - X), *position.jacobian(X), *R, *curl], cse=True)


def cayley(v):
    """The rotation about v by the angle 2 arctan |v|."""
    W = sympy.Matrix([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])
    return sympy.eye(3) + 2 * (W + W * W) / (1 + v.dot(v))


def spherical(A):
    return np.trace(A, axis1=1, axis2=2)[:, None, None] / 3 * ONE


def slab(n, cell="tetrahedron"):
    """n × n × n/2 boxes."""
    names = {"xmin": "ends", "xmax": "ends"}
    return cd.box((1, 1, 0.5), (n, n, n // 2), origin=(-0.5, -0.5, -0.25), cell=cell, names=names)


@dataclass(frozen=True)
class Solution:
    """The exact fields for μc = ratio μ and Lc = length. With lag = 0, R is polar F.

    They are exact at every load factor, and `load` is the one to solve for.
    """

    ratio: float
    length: float = 0.5
    lag: float = 0.2
    load: float = 1.0
    lam: float = LAM

    def motion(self, x, load):
        """The entries of u, F, R and Curl R."""
        return kinematics()(*x.T, load, self.lag / self.ratio)

    def fields(self, x, load):
        """u, R, F, the stress P and the couple stress M. The points may be complex."""
        values = np.column_stack(self.motion(x, load))
        u, (F, R, curl) = values[:, :3], values[:, 3:].reshape(-1, 3, 3, 3).swapaxes(0, 1)
        e, G = R.mT @ F - ONE, R.mT @ curl
        P = R @ (MU * (e + e.mT) + 3 * self.lam * spherical(e) + self.ratio * MU * (e - e.mT))
        parts = (G + G.mT) / 2 - spherical(G), (G - G.mT) / 2, spherical(G)
        D = MU * self.length**2 * R @ sum(alpha * part for alpha, part in zip(ALPHA, parts))
        M = 3 * spherical(D.mT @ R) @ R - R @ D.mT @ R
        return {"displacement": u, "rotation": R, "F": F, "stress": P, "couple_stress": M}

    def value(self, name, x, load):
        return self.fields(x, load)[name]

    def divergence(self, name, x, load):
        """By complex steps, which are exact to rounding."""
        return sum(self.value(name, x + 1e-30j * e, load).imag @ e for e in ONE) / 1e-30

    def body_couple(self, x, load):
        fields = self.fields(x, load)
        lever = 2 * cd.so3.axl(fields["stress"] @ fields["F"].mT)
        return -self.divergence("couple_stress", x, load) - lever

    def traction(self, name, normal):
        return lambda x, load: self.value(name, x, load) @ normal

    def conditions(self):
        """The exact motion at both ends, and the exact loads elsewhere."""
        conditions = [
            cd.Displacement("ends", value=partial(self.value, "displacement")),
            cd.Rotation("ends", vector=lambda x, load: cd.so3.log(self.value("rotation", x, load))),
            cd.BodyForce(value=lambda x, load: -self.divergence("stress", x, load)),
        ]
        if self.length or self.lag:
            conditions.append(cd.BodyCouple(value=self.body_couple))
        for side, normal in FREE_SIDES.items():
            conditions.append(cd.Traction(side, value=self.traction("stress", normal)))
            if self.length:
                couple = self.traction("couple_stress", normal)
                conditions.append(cd.CoupleTraction(side, value=couple))
        return conditions

    def solve(self, mesh, steps=1, **method):
        material = cd.Material.dislocation(MU, self.lam, self.ratio * MU, ALPHA, self.length)
        problem = cd.Problem(mesh, material, self.conditions(), method=cd.Method(**method))
        return problem.solve(np.linspace(0, self.load, steps + 1)[1:], stability=False)

    def errors(self, n, mesh=slab, **options):
        state = self.solve(mesh(n), **options)
        names = ["displacement", "rotation", "stress"] + ["couple_stress"] * (self.length > 0)
        return {
            name: error(state, name, partial(self.value, name, load=self.load)) for name in names
        }


if __name__ == "__main__":
    sizes = {"quadratic": (2, (2, 4, 6, 8)), "cubic": (3, (2, 4, 6))}
    chosen, panels = options(__doc__.splitlines()[0], sizes), {}
    for degree, counts in map(sizes.get, chosen.studies):
        for ratio in (1, 10_000):
            title = f"degree {degree}, μc = {ratio} μ"
            errors = converge(title, partial(Solution(ratio).errors, degree=degree), counts)
            for name, column in errors.items():
                panels.setdefault(name.replace("_", " "), {})[title] = counts, column
    save(chosen.output / "manufactured", panels, "boxes along a side", "relative error")
