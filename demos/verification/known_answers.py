"""Problems whose answers are known. Each returns the computed response over the true one.

The response is what does work with the loads or with the prescribed motion. In a linear problem it
is proportional to the stored energy.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import exact_solutions as exact
import numpy as np
import thin_bodies
from rates import MU, paper_material
from thin_bodies import TINY

import cosserat_dolfinx as cd

sys.path.append(str(Path(__file__).parents[1]))
import spring as paper_spring

PLATE_WITH_HOLE = paper_spring.GEOMETRY.with_name("plate_with_hole.geo")
PLANE_STRAIN = [cd.Symmetry("ymin"), cd.Symmetry("ymax")]


@dataclass(frozen=True)
class Setup(thin_bodies.Setup):
    """It solves with some `options`, on the mesh of any `earlier` state, and keeps the states."""

    options: dict = field(default_factory=dict)
    earlier: cd.State | None = None
    halvings: int = 0
    states: list[cd.State] = field(default_factory=list)

    def discretisation(self, mesh):
        if self.earlier:
            return self.earlier.mesh, self.earlier.method
        for _ in range(self.halvings):
            mesh = mesh.refined()
        return super().discretisation(mesh)

    def box(self, size, boxes, **keys) -> cd.Mesh:
        return cd.box(size, self.counts(*boxes), cell=self.cell, **keys)

    def solve(self, problem, steps, *points):
        probes = {str(number): point for number, point in enumerate(points)}
        self.states.append(problem.solve(steps, probes=probes, **self.options))
        return self.states[-1]

    def stiffness(self, problem: cd.Problem) -> float:
        """Twice the energy of a linear problem at load 1."""
        return 2 * self.solve(problem, [TINY]).stored_energy / TINY**2


def hemisphere(setup):
    shares = thin_bodies.hemisphere(setup)[1]
    return np.average([shares["outward"], shares["inward"]], weights=[4.067, 8.178])


def ring(setup):
    thin_bodies.ring(setup)
    return setup.states[-1].stored_energy / (50 * np.pi**2 / 3)


def pinched_cylinder(setup):
    return thin_bodies.pinched_cylinder(setup)[1]["under the force"]


def twisted_beam(setup):
    return thin_bodies.twisted_beam(setup)[1]["tip"]


def clamped_plate(setup):
    """The mean deflection is 3.8912e-4 q a⁴/D (Taylor and Govindjee, 2004)."""
    thin_bodies.clamped_plate(setup)
    return 8 * setup.states[-1].stored_energy / TINY**2 / (12 * (1 - 0.3**2) * 3.8912e-4)


def spring(setup):
    boxes = (16, 1, 2) if setup.cell == "tetrahedron" else (16, 1, 1)
    along, across = setup.counts(boxes[0], boxes[2])
    mesh = paper_spring.structured_mesh((along, 1, across), setup.degree, setup.cell)
    problem = paper_spring.spring(*setup.discretisation(mesh), 1.0)
    state = setup.solve(problem, 2, paper_spring.CORNER)
    return paper_spring.shortening(state) / paper_spring.CONVERGED


def elastica(setup):
    """A cantilever under the force 2 EI/L² deflects by 0.49346 L (Mattiasson, 1981)."""
    mesh = setup.mesh((4, 1), lambda x, y, z: (x, 0.05 * y, 0.005 * (z - 0.5)))
    force = 2 * 1e9 * 0.05 * 0.005**3 / 12
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0, force))]
    state = setup.solve(setup.problem(mesh, 1e9, 0, 0.005, conditions), 2, (1, 0.025, 0))
    return state.displacement_at((1, 0.025, 0))[2] / 0.49346


def navier_plate(setup):
    """A quarter of a simply supported square plate, under one half-wave of pressure each way."""

    def wave(x, load):
        return np.outer(load * np.cos(np.pi * x[:, 0]) * np.cos(np.pi * x[:, 1]), (0, 0, 1))

    mesh = setup.mesh((2, 2), lambda x, y, z: (x / 2, y / 2, 0.005 * (z - 0.5)))
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Traction("zmax", value=wave)]
    conditions += [cd.Displacement("xmax", y=0, z=0), cd.Displacement("ymax", x=0, z=0)]
    rigidity, shear = 1e9 * 0.005**3 / (12 * (1 - 0.3**2)), 5 / 6 * 1e9 / 2.6 * 0.005
    deflection = 1 / (4 * np.pi**4 * rigidity) + 1 / (2 * np.pi**2 * shear)
    return setup.stiffness(setup.problem(mesh, 1e9, 0.3, 0.005, conditions)) / (deflection / 16)


def clamped_disc(setup):
    """A round plate from a script, whose mean deflection is q a⁴/(192 D). Tetrahedra only."""
    shape = {"radius": 1, "length": 0.004, "size": 0.5 / setup.fineness}
    mesh = cd.read_mesh(exact.CYLINDER, parameters=shape, order=setup.degree)
    conditions = [cd.Clamp("side"), cd.Traction("top", value=(0, 0, 1))]
    rigidity = 1e9 * 0.004**3 / (12 * (1 - 0.3**2))
    stiffness = setup.stiffness(setup.problem(mesh, 1e9, 0.3, 0.004, conditions))
    return stiffness * 192 * rigidity / np.pi


def square_bar(setup):
    """Saint-Venant's torsion, with the constant 0.140577 a⁴."""
    mesh = setup.box((1, 1, 1), (2, 2, 1), origin=(-0.5, -0.5, 0))
    mesh = mesh.with_point("pin", lambda x: np.abs(x + (0.5, 0.5, 0)).max(axis=1) < 1e-9)
    twist = {"x": lambda x, load: -load * x[:, 1], "y": lambda x, load: load * x[:, 0]}
    conditions = [cd.Displacement("zmin", x=0, y=0), cd.Displacement("zmax", **twist)]
    conditions.append(cd.Displacement("pin", z=0))
    return setup.stiffness(setup.problem(mesh, 2.6, 0.3, 0.01, conditions)) / 0.140577


def rubber_tube(setup):
    """Lamé's tube of radii 1 and 4 under pressure, in plane strain at ν = 0.4999."""
    nu = 0.4999

    def tube(out, around, along):
        r, a = 1 + 3 * out, np.pi / 2 * around
        return r * np.cos(a), r * np.sin(a), along

    conditions = [cd.Symmetry(plane) for plane in ("ymin", "ymax", "zmin", "zmax")]
    conditions.append(cd.Pressure("xmin", value=1))
    problem = setup.problem(setup.mesh((2, 2), tube), 1, nu, 0.01, conditions)
    return setup.stiffness(problem) / (np.pi / 2 * (1 + nu) * (1 - 2 * nu + 16) / 15)


def wavy_pressure(setup):
    """A half-space under the pressure cos x sinks by 2 (1 − ν²)/E cos x."""

    def wave(x, load):
        return load * np.cos(x[:, 0])

    mesh = setup.mesh((2, 4), lambda x, y, z: (np.pi * x, 8 * y, z))
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "xmax", "ymax", "zmin", "zmax")]
    conditions.append(cd.Pressure("ymin", value=wave))
    return setup.stiffness(setup.problem(mesh, 1, 0.3, 0.01, conditions)) / (np.pi * (1 - 0.3**2))


def layer(setup, length, ratio):
    """A layer of height 1 whose walls hold the rotation, its μ over its modulus, and N."""
    (n,), N = setup.counts(2), np.sqrt(ratio / (1 + ratio))
    mesh = cd.box((0.5, 0.5, 1), (1, 1, n), cell=setup.cell)
    conditions = [*PLANE_STRAIN, cd.Displacement("xmin", z=0), cd.Displacement("xmax", z=0)]
    conditions += [cd.Clamp("zmin"), cd.Displacement("zmax", value=(1, 0, 0))]
    conditions.append(cd.Rotation("zmax", angle=0))
    problem = setup.assemble(mesh, paper_material(ratio, length), conditions)
    return problem, 1 - N * length * np.tanh(N / length), N


def sheared_layer(setup, length=1.0, ratio=1e4):
    """Its l_b is length / 2."""
    problem, softness, _ = layer(setup, length, ratio)
    return 4 * setup.stiffness(problem) / MU * softness


def boundary_layer(setup):
    return sheared_layer(setup, length=0.02, ratio=100)


def wall(setup, length=0.2):
    """The couple stress at the wall of a boundary layer. It is no response."""
    (problem, softness, N), point = layer(setup, length, 100), (0.25, 0.25, 0)
    found = setup.solve(problem, [TINY], point).at(point).cauchy_couple_stress[1, 2]
    return found / (TINY * MU / softness * N * length * np.tanh(N / length))


def hole(setup):
    """The stress at the edge of a hole in a wide plate (Kaloni and Ariman). It is no response."""
    mesh = cd.read_mesh(PLATE_WITH_HOLE, parameters={"width": 60}, size=1.5)
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin", "zmax")]
    conditions.append(cd.Traction("xmax", value=(1, 0, 0)))
    edge = (0, 1, 0.25)
    state = setup.solve(setup.assemble(mesh, paper_material(1), conditions), [TINY], edge)
    return state.at(edge).cauchy_stress[0, 0] / TINY / 2.4887140


def couple_stress_beam(setup):
    """A slender cantilever with ν = 0 and μc = 10⁴ μ. Its rigidity is E t³/12 + 4 μ l_b² t."""
    mesh = setup.mesh((4, 1), lambda x, y, z: (200 * x, 20 * y, z))
    material = cd.Material.dislocation(mu=1, lam=0, mu_c=1e4, alpha=(1, 1, 1), length=2)
    conditions = [*PLANE_STRAIN, cd.Clamp("xmin"), cd.BodyForce(value=(0, 0, 1e-6))]
    problem = setup.assemble(mesh, material, conditions)
    return setup.stiffness(problem) / (20e-12 * 200**5 / 20 / (2 / 12 + 4))


def rolled_plate(setup):
    mesh = setup.box((exact.RING_LENGTH, 1, 1), (12, 1, 1), origin=(0, 0, -0.5))
    problem = setup.assemble(mesh, paper_material(1e4), exact.RING_CONDITIONS)
    moment = setup.solve(problem, 1).reaction("xmax").moment[1]
    return moment / exact.ring_moment(2 * np.pi / exact.RING_LENGTH)


PROBLEMS = {
    problem.__name__: problem
    for problem in (
        *(hemisphere, ring, pinched_cylinder, twisted_beam, clamped_plate, spring, elastica),
        *(navier_plate, clamped_disc, square_bar, rubber_tube, wavy_pressure, sheared_layer),
        *(boundary_layer, couple_stress_beam, rolled_plate),
    )
}
