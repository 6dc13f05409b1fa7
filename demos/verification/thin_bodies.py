"""Five published benchmarks for plates, shells and beams, each as a solid that is one cell thick.

./run python demos/verification/thin_bodies.py

The hemisphere and the ring are from Sze, Liu and Lo (2004), and the twisted beam from MacNeal and
Harder (1985). The internal length is a hundredth of the thickness, so the answers are classical.
"""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import cosserat_dolfinx as cd

TINY = 1e-6  # the load factor of a linear benchmark
HEMISPHERE = {"outward": 4.067, "inward": 8.178}  # the travel under the two forces


@dataclass(frozen=True)
class Setup:
    """A way to solve the benchmarks: `ratio` is μc/μ, and `fineness` multiplies their boxes."""

    cell: str = "hexahedron"
    degree: int = 3
    ratio: float = 1.0
    fineness: float = 1.0
    coupling: str = "regge"

    def counts(self, *boxes: int) -> list[int]:
        return [max(round(count * self.fineness), 1) for count in boxes]

    def mesh(self, boxes: tuple[int, int], mapping: Callable) -> cd.Mesh:
        """The image of the unit cube, whose z runs through the thickness."""
        cells = (*self.counts(*boxes), 1)
        return cd.box(
            (1, 1, 1),
            cells,
            cell=self.cell,
            order=self.degree,
            mapping=lambda x: np.column_stack(mapping(*x.T)),
        )

    def problem(
        self, mesh: cd.Mesh, young: float, poisson: float, thickness: float, conditions: list
    ) -> cd.Problem:
        mu = young / (2 * (1 + poisson))
        material = cd.Material.dislocation(
            mu=mu,
            lam=2 * mu * poisson / (1 - 2 * poisson),
            mu_c=self.ratio * mu,
            alpha=(1, 1, 1),
            length=thickness / 100,
        )
        return self.assemble(mesh, material, conditions)

    def discretisation(self, mesh: cd.Mesh) -> tuple[cd.Mesh, cd.Method]:
        return mesh, cd.Method(coupling=self.coupling, degree=self.degree)

    def assemble(self, mesh: cd.Mesh, material: cd.Material, conditions: list) -> cd.Problem:
        mesh, method = self.discretisation(mesh)
        return cd.Problem(mesh, material, conditions, method=method)

    def solve(self, problem: cd.Problem, steps: int | list[float], *points: tuple) -> cd.State:
        """The last state. The displacement will be read at these points."""
        return problem.solve(steps, stability=False)


def on_axis(axis: int) -> Callable:
    return lambda x: np.abs(np.delete(x, axis, axis=1)).max(axis=1) < 1e-6


def hemisphere(setup: Setup) -> tuple[int, dict[str, float]]:
    """A quarter of a hemisphere with an 18° hole, pulled along x and pinched along y."""
    radius, thickness = 10, 0.04

    def shell(around, up, out):
        r, a, b = radius + thickness * (out - 0.5), np.pi / 2 * around, np.radians(72) * up
        return r * np.cos(a) * np.cos(b), r * np.sin(a) * np.cos(b), r * np.sin(b)

    mesh = setup.mesh((8, 8), shell).with_curve("pulled", on_axis(0))
    mesh = mesh.with_curve("pinched", on_axis(1))
    mesh = mesh.with_point("roller", lambda x: on_axis(0)(x) & (x[:, 0] < radius))
    conditions = [
        cd.Symmetry("xmin"),
        cd.Symmetry("xmax"),
        cd.Displacement("roller", z=0),
        cd.Force("pulled", total=(200, 0, 0)),
        cd.Force("pinched", total=(0, -200, 0)),
    ]
    problem = setup.problem(mesh, 6.825e7, 0.3, thickness, conditions)
    state = setup.solve(problem, 4, (10, 0, 0), (0, 10, 0))
    outward, inward = state.displacement_at((10, 0, 0))[0], -state.displacement_at((0, 10, 0))[1]
    found = {"outward": outward, "inward": inward}
    return problem.unknowns, {name: found[name] / HEMISPHERE[name] for name in found}


def ring(setup: Setup) -> tuple[int, dict[str, float]]:
    """A cantilever that an end moment rolls up, until its tip is back at its root."""
    mesh = setup.mesh((16, 1), lambda x, y, z: (12 * x, y - 0.5, 0.1 * (z - 0.5)))
    conditions = [cd.Clamp("xmin"), cd.Moment("xmax", total=(0, -50 * np.pi / 3, 0))]
    problem = setup.problem(mesh, 1.2e6, 0, 0.1, conditions)
    travel = setup.solve(problem, 8, (12, 0, 0)).displacement_at((12, 0, 0))
    return problem.unknowns, {"tip": np.linalg.norm(travel) / 12}


def pinched_cylinder(setup: Setup) -> tuple[int, dict[str, float]]:
    """An eighth of a cylinder between diaphragms, pinched at its middle."""

    def shell(around, along, out):
        r, a = 300 + 3 * (out - 0.5), np.pi / 2 * around
        return r * np.cos(a), r * np.sin(a), 300 * along

    mesh = setup.mesh((8, 8), shell).with_curve("pinched", on_axis(0))
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "xmax", "ymin")]
    conditions += [cd.Displacement("ymax", x=0, y=0), cd.Force("pinched", total=(-0.25, 0, 0))]
    problem = setup.problem(mesh, 3e6, 0.3, 3, conditions)
    deflection = -setup.solve(problem, 1, (300, 0, 0)).displacement_at((300, 0, 0))[0]
    return problem.unknowns, {"under the force": deflection / 1.8249e-5}


def twisted_beam(setup: Setup) -> tuple[int, dict[str, float]]:
    """A cantilever that is twisted by 90°, under a force along its tip's width."""

    def beam(along, across, through):
        a, y, z = np.pi / 2 * along, 1.1 * (across - 0.5), 0.32 * (through - 0.5)
        return 12 * along, y * np.cos(a) - z * np.sin(a), y * np.sin(a) + z * np.cos(a)

    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0, 1))]
    problem = setup.problem(setup.mesh((12, 2), beam), 29e6, 0.22, 0.32, conditions)
    deflection = setup.solve(problem, [TINY], (12, 0, 0)).displacement_at((12, 0, 0))[2] / TINY
    return problem.unknowns, {"tip": deflection / 5.424e-3}


def clamped_plate(setup: Setup) -> tuple[int, dict[str, float]]:
    """A quarter of a square plate that is a thousand times wider than thick, under an even load."""
    young, thickness = 1e9, 1e-3
    mesh = setup.mesh((4, 4), lambda x, y, z: (x / 2, y / 2, thickness * (z - 0.5)))
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Clamp("xmax"), cd.Clamp("ymax")]
    conditions.append(cd.Traction("zmax", value=(0, 0, 1)))
    problem = setup.problem(mesh, young, 0.3, thickness, conditions)
    deflection = setup.solve(problem, [TINY], (0, 0, 0)).displacement_at((0, 0, 0))[2] / TINY
    rigidity = young * thickness**3 / (12 * (1 - 0.3**2))
    return problem.unknowns, {"centre": deflection * rigidity / 0.00126532}


BENCHMARKS = {
    f.__name__: f for f in (hemisphere, ring, pinched_cylinder, twisted_beam, clamped_plate)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--cell", default="hexahedron", help="or tetrahedron")
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--coupling", default="regge")
    parser.add_argument("--ratios", type=float, nargs="+", default=[1, 1e4], help="of μc to μ")
    parser.add_argument("--fineness", type=float, default=1, help="a factor on the boxes a side")
    options = parser.parse_args()
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)

    cd.print(f"{'':18}{'μc/μ':>8}{'unknowns':>10}  difference from the published value")
    for name in options.only:
        for ratio in options.ratios:
            setup = Setup(options.cell, options.degree, ratio, options.fineness, options.coupling)
            unknowns, shares = BENCHMARKS[name](setup)
            differences = ", ".join(f"{where} {share - 1:+.2%}" for where, share in shares.items())
            cd.print(f"{name:18}{ratio:8g}{unknowns:10,}  {differences}")


if __name__ == "__main__":
    main()
