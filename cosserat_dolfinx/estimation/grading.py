"""What varying constants and eigenstrains add to the error. All is collective."""

from functools import partial

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.grading.eigenstrains import Eigenstrains
from cosserat_dolfinx.system.grading.unevenness import steps_across

_FAINT = 0.01  # of the work that would make the eigenstrain uniform


def steps_at_faces(body: Body) -> np.ndarray | bool:
    """Mark the faces [cell, face] across which a constant or an eigenstrain jumps."""
    constants = (each for grading in body.gradings.values() for each in grading.elastic.values())
    found = [steps_across(each, body.unknowns, each.cells) for each in constants]
    for source in body.eigenstrains:
        found.append(
            steps_across(partial(source.pattern, source.full), body.unknowns, source.cells)
        )
    return np.any(found, axis=0)


def doubted_shares(body: Body) -> Array:
    """The share of each cell's work that may be wrong, as its constants vary too much within it.

    The rule misplaces a jump by up to the spacing of its points, which is an error of first order.
    """
    shares = np.zeros(body.unknowns.cell_count)
    for grading in body.gradings.values():
        for name in grading.elastic:
            size, missed, jump, _ = grading.unevenness[name]
            size = np.maximum(size, np.finfo(float).tiny)
            share = missed / size / 2 + np.sqrt(jump / size) / body.method.degree
            shares[grading.cells] = np.maximum(shares[grading.cells], share)
    return shares


def missed_work(body: Body, at: Configuration) -> Array:
    """The density of work in each cell of the eigenstrains that the elements cannot follow."""
    strains = np.zeros(body.unknowns.cell_count)
    for source in (each for each in body.eigenstrains if each.varies):
        for level, factor in source.factors(at.eigenstrain).items():
            _, missed, jump, _ = source.unevenness(level)
            strains[source.cells] += abs(factor) * np.sqrt(missed + jump / (4 * body.method.degree))
    return np.asarray(body.cells.shear_modulus * strains**2)


def least_work(body: Body, at: Configuration) -> float:
    """What an error is compared with, if an uneven eigenstrain causes next to no stress."""
    if not body.eigenstrains:
        return 0.0
    total, (points, weights) = body.unknowns.total, body.unknowns.elements.quadrature
    values = Eigenstrains(body.eigenstrains, body.unknowns, body.mesh.cells(), points)(
        at.eigenstrain
    )
    stiffness = np.outer(body.cells.shear_modulus * body.cell_volumes, weights / weights.sum())
    mean = total(np.tensordot(stiffness, values, 2)) / total(stiffness.sum())
    return _FAINT * total(float(np.vdot(stiffness, np.sum((values - mean) ** 2, axis=(2, 3)))))
