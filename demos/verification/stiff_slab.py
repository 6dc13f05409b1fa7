"""Manufactured solutions for the Regge element, at μc = 10⁴ μ and ν = 0.4999.

./run python demos/verification/stiff_slab.py

The slab of manufactured.py changes its volume, so at such a ν its pressure would hide all else.
This one is bent about an oblique axis with tr U = 3, and then swells by the order μ/λ and lags by
the order μ/μc. So its pressure, deviator and skew stress are all of the order μ.
"""

from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import sympy
from manufactured import Solution, cayley, differentiated, slab, spherical
from rates import MU, converge, options, save
from sympy import cos, sin
from sympy.codegen.cfunctions import expm1

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry" / "slab.geo"


@cache
def kinematics():
    """A function of (x, y, z, load, lag, swell). The curvature k is the load."""
    x, y, z, k, lag, swell = symbols = sympy.symbols("x y z k lag swell")
    axes = cayley(sympy.Matrix([1, -2, 2]) / 7)
    a, b, c = axes * sympy.Matrix([x, y, z])
    # The stretches k r, 1 + k/10 and r′ sum to 3 for the radius r = middle + height.
    middle, height = (1 + k / 10) / k, -(1 - k / 5) * expm1(-k * c) / k
    sag = height * cos(k * a) - 2 * middle * sin(k * a / 2) ** 2
    bent = sympy.Matrix([(middle + height) * sin(k * a), (1 + k / 10) * b, sag])
    swelling = k * swell * sympy.Matrix([sin(2 * x + y), cos(2 * y - z), sin(x + 2 * z)])
    turn = k * lag * sympy.Matrix([sin(2 * y + z), cos(2 * x - z), sin(x + y)])
    R = sympy.Matrix([[cos(k * a), 0, sin(k * a)], [0, 1, 0], [-sin(k * a), 0, cos(k * a)]])
    return differentiated(symbols, axes.T * bent + swelling, axes.T * R * axes * cayley(turn / 2))


@dataclass(frozen=True)
class Stiff(Solution):
    """The exact fields of the bent slab."""

    ratio: float = 1e4
    lam: float = 4999 * MU  # ν = 0.4999

    def motion(self, x, load):
        return kinematics()(*x.T, load or 1e-100, self.lag / self.ratio, 0.1 * MU / self.lam)

    def stress_parts(self, x):
        """The root mean squares of the pressure, the deviator and the skew stress, over μ."""
        fields = self.fields(x, self.load)
        s = fields["rotation"].mT @ fields["stress"] / MU
        parts = spherical(s), (s + s.mT) / 2 - spherical(s), (s - s.mT) / 2
        return [np.linalg.norm(part) / len(x) ** 0.5 for part in parts]


def hexahedra(solution, degree):
    """A function for the errors on n × n × n/2 hexahedra."""
    mesh = partial(slab, cell="hexahedron")
    return partial(solution.errors, mesh=mesh, steps=4, degree=degree)


def tetrahedra(solution, degree=3):
    """A function for the errors on unstructured tetrahedra of the size 1/n."""

    def mesh(n):
        return cd.read_mesh(GEOMETRY, size=1 / n, order=1)

    return partial(solution.errors, mesh=mesh, steps=2, coupling="regge", degree=degree)


SOLUTIONS = {
    "bent": Stiff(),
    "bent, Lc = 0": Stiff(length=0),
    "wrapped, ν = 0.3": Solution(1e4),
    "wrapped, ν = 0.3, Lc = 0": Solution(1e4, length=0, load=0.5),  # it buckles near 0.8
}

if __name__ == "__main__":
    studies = {
        "quadratic": (hexahedra, 2, (2, 4)),
        "cubic": (hexahedra, 3, (2, 4)),
        "tetrahedra": (tetrahedra, 3, (2, 4)),
    }
    chosen, panels = options(__doc__.splitlines()[0], studies), {}
    for study in chosen.studies:
        cells, degree, counts = studies[study]
        for name, solution in SOLUTIONS.items():
            title = f"{study}: {name}"
            for field, column in converge(title, cells(solution, degree), counts).items():
                panels.setdefault(field.replace("_", " "), {})[title] = counts, column
    save(chosen.output / "stiff_slab", panels, "cells along a side", "relative error")
