"""`state.derivative` against central differences of whole solves, at finite rotations.

./run python demos/verification/derivatives.py [CASE ...]
"""

import argparse
import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cosserat_dolfinx as cd

LAKES = {"young": 1200, "poisson": 0.3, "coupling_number": 0.8, "torsion_length": 0.2}
LAKES |= {"bending_length": 0.15, "polar_ratio": 1.1}
FOLLOWER = [cd.Clamp("xmin"), cd.Traction("xmax", value=(1, 25, 10), follower=True)]
FLAT_FOLLOWER = [cd.Clamp("xmin"), cd.Traction("xmax", value=(1, 25), follower=True)]
TWIST = [cd.Clamp("xmin"), cd.RigidMotion("xmax", axis=(1, 0.2, 0), angle=1, centre=(3, 0.5, 0.5))]


class Case(NamedTuple):
    """`problem` takes the constants. Those that are `varied` belong to a `region`."""

    problem: Callable[..., cd.Problem]
    constants: dict[str, float]
    varied: tuple[str, ...]
    more: Callable[[cd.State], list] = lambda state: [*state.reaction("xmin")[:2]]
    region: str | None = None


def bar(conditions, cell="tetrahedron", make=cd.Material.lakes, options=None, **method):
    mesh = cd.box((3, 1, 1), (3, 1, 1), cell=cell)
    keys = {"method": cd.Method(**method), **(options or {})}
    return lambda **constants: cd.Problem(mesh, make(**constants), conditions, **keys)


def strip(conditions, plane="stress", make=cd.Material.lakes, **options):
    mesh = cd.rectangle((3, 1), (4, 2))
    mesh = mesh.with_volume("left", lambda x: x[:, 0] < 1.6)
    mesh = mesh.with_volume("right", lambda x: x[:, 0] > 1.4)
    return lambda **given: cd.Problem(mesh, make(**given), conditions, plane=plane, **options)


def chiral(chirality, **lakes):
    return cd.Material.lakes(**lakes).chiral(chirality)


def rubbery(**lakes):
    return cd.Material.lakes(**lakes).neo_hooke()


def graded(young, **lakes):
    return cd.Material.lakes(young=lambda x: young * (1 + x[:, 0] / 3), **lakes)


def halves(**lakes):
    return {"left": cd.Material.lakes(**LAKES), "right": cd.Material.lakes(**lakes)}


def skinned(young, poisson):
    return {"left": cd.Material.lakes(**LAKES), "right": cd.Material.classical(young, poisson)}


def foam(exponent, **lakes):
    return cd.Material.lakes(**lakes).hyperfoam([exponent, -2], [1, 0.5])


def layered(**constants):
    return cd.Material.cubic(**constants).oriented(cd.so3.exp([0.3, 0.5, 0.1]))


ERINGEN = {"lam": 700, "mu": 100, "kappa": 900, "alpha": 10, "beta": 5, "gamma": 40}
SHORT = {"torsion_length": 0.01, "bending_length": 0.0155}  # where Γ-SPIN's hold sets in
MAIN = ("poisson", "coupling_number", "bending_length")
PLATEN = [cd.Clamp("xmin"), cd.Platen("xmax", x=-0.1, ry=0.4, free=["y", "z", "rx", "rz"])]
BED = [
    cd.Foundation("xmin", stiffness=2e3, tangential_stiffness=900),
    cd.Force("xmax", total=(1, 25)),
]
BENT = [cd.Moment("xmin", total=-40), cd.Moment("xmax", total=40), cd.Pressure("ymin", value=9)]
BENT += [cd.Pressure("ymax", value=9)]
CELL = [cd.Periodic("xmin", "xmax"), cd.Periodic("ymin", "ymax")]
CELL += [cd.MeanStrain(xy=0.3, yx=0), cd.MeanStress(xx=50, yy=0)]
HEAT = [cd.Clamp("xmin"), cd.Eigenstrain("right", value=0.1), FLAT_FOLLOWER[1]]
CASES = {
    "gamma-spin": Case(bar(FOLLOWER), LAKES, tuple(LAKES)),
    "nedelec": Case(bar(TWIST, coupling="nedelec"), LAKES, MAIN),
    "standard": Case(bar(TWIST, make=cd.Material.eringen, coupling="standard"), ERINGEN, ("mu",)),
    "regge": Case(bar(FOLLOWER, "hexahedron"), LAKES, MAIN),
    "stiff": Case(bar(TWIST), LAKES | {"coupling_number": 0.9999}, ("young", "bending_length")),
    "hold": Case(
        bar([cd.Clamp("xmin"), cd.BodyCouple(value=(10, 0, 15))]),
        LAKES | SHORT,
        ("young", "bending_length"),
        lambda state: [state.reaction("xmin").couple],
    ),
    "platen": Case(
        bar(PLATEN, "hexahedron", chiral),
        LAKES | {"chirality": 20},
        ("chirality", "poisson"),
        lambda state: [*state.platen("xmax"), state.reaction("xmax").moment],
    ),
    "plane-stress": Case(strip(FLAT_FOLLOWER, make=rubbery), LAKES, MAIN),
    "foundation": Case(strip(BED, "strain"), LAKES, MAIN),
    "loose": Case(strip(BENT, rigid_motions="remove"), LAKES, MAIN, lambda _: []),
    "regions": Case(strip(HEAT, make=halves), LAKES, ("young", "poisson"), region="right"),
    "graded": Case(strip(FLAT_FOLLOWER, make=graded), LAKES, MAIN),
    "classical": Case(
        strip(FLAT_FOLLOWER, "strain", skinned),
        {"young": 2000, "poisson": 0.4},
        ("young", "poisson"),
        region="right",
    ),
    "hyperfoam": Case(strip(FLAT_FOLLOWER, make=foam), LAKES | {"exponent": 5}, ("poisson",)),
    "cubic": Case(
        bar(TWIST, "hexahedron", layered), LAKES | {"shear": 150}, ("shear", "coupling_number")
    ),
    "periodic": Case(
        strip(CELL, make=halves),
        LAKES | {"young": 400},
        ("young", "coupling_number"),
        lambda state: [state.mean_strain, state.mean_stress],
        "right",
    ),
}


def results(case: Case, state: cd.State | cd.Derivative, dimension: int) -> list[np.ndarray]:
    fields = state.at((2.6, 0.8, 0.3)[:dimension])
    found = [fields.displacement, fields.rotation, fields.cauchy_stress, fields.couple_stress]
    return [np.array(each) for each in (*found, state.stored_energy, *case.more(state))]


def errors(case: Case) -> dict[str, float]:
    """For each constant, the largest error of any result, relative to that result's derivative."""
    options = {"stability": False, "estimate": False, "tolerance": 1e-12}
    state = case.problem(**case.constants).solve(2, **options)
    dimension, found = state.mesh.dimension, {}
    for name in case.varied:
        step = 1e-3 * case.constants[name] * (0.1 if name == "coupling_number" else 1)
        changed = ({name: case.constants[name] + count * step} for count in (-2, -1, 1, 2))
        problems = (case.problem(**case.constants | each) for each in changed)
        near = [results(case, p.solve(initial=state, **options), dimension) for p in problems]
        exact = results(case, state.derivative(name, case.region), dimension)
        differences = [(a - 8 * b + 8 * c - d) / (12 * step) for a, b, c, d in zip(*near)]
        # A result that does not depend on the constant has only the differences' rounding.
        floors = [1e-4 * np.abs(each).max() / case.constants[name] for each in near[0]]
        found[name] = max(
            np.abs(x - y).max() / max(np.abs(y).max(), floor, 1e-300)
            for x, y, floor in zip(exact, differences, floors)
        )
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=CASES, metavar="CASE")
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    for key in parser.parse_args().cases or CASES:
        cd.print(f"{key:13}", *(f"{name} {x:.0e} " for name, x in errors(CASES[key]).items()))
