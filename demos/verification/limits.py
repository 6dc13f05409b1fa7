"""The limits Lc → 0 and μc → ∞, and how Γ-SPIN's unseen turns are held on the way to Lc = 0."""

from functools import partial

import numpy as np
import ufl
from dolfinx import fem
from manufactured import Solution
from rates import converge, nodal_values, options, paper_material, save
from scipy.spatial import KDTree

import cosserat_dolfinx as cd

# With R = polar F and no couples, the loads are those of Biot's elasticity. Half the load keeps the
# stretches well within the range in which that material is stable.
BIOT = Solution(ratio=1, length=0, lag=0, load=0.5)
BODIES = {"cube": ((1, 1, 1), (4, 4, 4)), "bar": ((10, 1, 1), (10, 1, 1))}
RESOLUTIONS = (0, 0.003, 0.009, 0.0101, 0.03, 0.1, 0.2, 0.3, 1)  # l_b per cell diameter


def gap_to_polar(ratio, n=2):
    """The mean angle to polar F, in a bar that is bent and twisted far."""
    mesh = cd.box((4, 1, 1), (4 * n, n, n))
    twisting = cd.Traction("xmax", value=lambda x, load: load * np.cross((90, 0, 0), x - 0.5))
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 15, 0)), twisting]
    state = cd.Problem(mesh, paper_material(ratio), conditions).solve(stability=False)
    strain = state.field("strain")
    gradient, points = strain.copy(), strain.function_space.element.interpolation_points
    gradient.interpolate(fem.Expression(ufl.grad(state.displacement), points))
    R = cd.so3.exp(nodal_values(state.field("rotation"))[1])
    stretches = {
        "from R": R.mT @ (np.eye(3) + nodal_values(gradient)[1]),
        "from Q": np.eye(3) + nodal_values(strain)[1],  # the coupling's rotation
    }
    turns = {name: cd.so3.log(cd.so3.polar(stretch)) for name, stretch in stretches.items()}
    return {name: np.linalg.norm(turn, axis=1).mean() for name, turn in turns.items()}


def rotations_under_a_body_couple(size, cells, bending_length, **method):
    mesh, material = cd.box(size, cells), paper_material(1, 2 * bending_length)
    conditions = [cd.Displacement("xmin", value=(0, 0, 0)), cd.BodyCouple(value=(1e-4, 2e-4, 3e-4))]
    problem = cd.Problem(mesh, material, conditions, method=cd.Method(**method))
    return nodal_values(problem.solve(tolerance=1e-3).rotation)


def body_couple_errors(size, cells, resolution):
    """Nodal rotations against those of the standard coupling, which sees all, on a finer mesh."""
    length = resolution * np.linalg.norm(np.divide(size, cells))
    x, found = rotations_under_a_body_couple(size, cells, length)
    finer = [2 * count for count in cells]
    nodes, wanted = rotations_under_a_body_couple(size, finer, length, coupling="standard")
    wanted = wanted[KDTree(nodes).query(x)[1]]
    misses, angles = np.linalg.norm(found - wanted, axis=1), np.linalg.norm(wanted, axis=1)
    return np.linalg.norm(misses) / np.linalg.norm(angles), misses.max() / angles.max()


def thin_plate(thickness, **method):
    """A cantilever's deflection on four boxes, as a share of plate theory's; Lc = 0, μc = 10⁴ μ."""
    mesh, force = cd.box((1, 0.25, thickness), (4, 1, 1)), 1e-4 * thickness**3
    conditions = [cd.Clamp("xmin"), cd.Symmetry("ymin"), cd.Symmetry("ymax")]
    conditions.append(cd.Force("xmax", total=(0, 0, force / 4)))
    problem = cd.Problem(mesh, paper_material(1e4, 0), conditions, method=cd.Method(**method))
    deflection = problem.solve(tolerance=1e-3).displacement_at((1, 0, 0))[2]
    return deflection / (4 * force * (1 - 0.3**2) / (1200 * thickness**3))


if __name__ == "__main__":
    chosen = options(__doc__, ["biot", "couple-stress", "body-couple", "plate"])
    if "biot" in chosen.studies:
        panels = {}
        for degree, counts in (2, (2, 4, 8)), (3, (2, 4, 6)):
            title = f"Lc = 0, degree {degree}"
            errors = converge(title, partial(BIOT.errors, degree=degree), counts)
            panels[title] = {name: (counts, column) for name, column in errors.items()}
        save(chosen.output / "biot", panels, "boxes along a side", "relative error")
    if "couple-stress" in chosen.studies:
        for n in 1, 2:
            title = f"The angle to polar F on {24 * n**3} cells, for μc = n μ"
            converge(title, partial(gap_to_polar, n=n), (1, 10, 100, 10_000))
    if "body-couple" in chosen.studies:
        cd.print(
            "\nErrors of nodal rotations under a body couple\nbody  l_b/diameter  mean  largest"
        )
        for name, (size, cells) in BODIES.items():
            for resolution in RESOLUTIONS:
                mean, largest = body_couple_errors(size, cells, resolution)
                cd.print(f"{name:5}{resolution:13g}{mean:7.1%}{largest:8.1%}")
    if "plate" in chosen.studies:
        cd.print("\nDeflection over plate theory's\nthickness  degree 2  degree 3")
        for thickness in 0.1, 0.01, 0.001:
            shares = "".join(f"{thin_plate(thickness, degree=degree):10.4f}" for degree in (2, 3))
            cd.print(f"{thickness:9g}{shares}")
