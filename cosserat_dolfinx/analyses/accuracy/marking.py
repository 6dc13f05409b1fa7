"""Choose how often to halve each cell, so that an error falls by a wanted factor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, shape_of
from cosserat_dolfinx.inputs.mesh import Mesh, cell_count
from cosserat_dolfinx.inputs.mesh.adaptation import cells_after, sheets

# A smaller fall could not show what error is left, and a larger one cannot be foreseen.
_LEAST_FALL, _MOST_FALL, _MARGIN = 2.5, 10.0, 1.5
# Of the cells. With less, all rounds would cost many times the last; with more, it would overshoot.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4
_GROWTH_BY_FALL = 0.8  # an exponent: errors fall faster than the cells grow


class Source(NamedTuple):
    """An error's parts [owned cell, axis], with one axis on tetrahedra, and its excess."""

    parts: Array
    excess: float  # over the accuracy
    is_local: bool = False  # then few new cells do much


class _Cuts(NamedTuple):
    """What one cut leaves of a cell's error, between a smooth and a singular field's; the most."""

    remainder: float
    most: int


_BISECTIONS, _HALVINGS = _Cuts(0.4, 3), _Cuts(0.2, 2)


def halvings_for(mesh: Mesh, sources: Sequence[Source]) -> Integers:
    """[original cell, axis], alike on all ranks. Hexahedra are halved in whole sheets."""
    is_simplex = shape_of(mesh.domain).is_simplex
    labels = np.arange(cell_count(mesh))[:, None] if is_simplex else sheets(mesh)
    units = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    own, sizes = (
        units[np.asarray(mesh.domain.topology.original_cell_index)],
        np.bincount(units.ravel()),
    )
    cuts = _BISECTIONS if is_simplex else _HALVINGS
    errors = [
        mesh.comm.allreduce(np.bincount(own.ravel(), source.parts.ravel(), len(sizes)))
        for source in sources
    ]
    falls = np.clip([_MARGIN * source.excess for source in sources], _LEAST_FALL, _MOST_FALL)
    worth = [_LEAST_FALL if each.is_local else fall for each, fall in zip(sources, falls)]
    chosen, most_growth = None, min(max(worth) ** _GROWTH_BY_FALL, _MOST_GROWTH)
    for effort in np.arange(2, 60) / 10:
        counts = [_counts(e / sizes, sizes, f**effort, cuts) for e, f in zip(errors, falls)]
        halvings = np.max(counts, axis=0)[units]
        growth = cells_after(mesh, halvings) / len(halvings)
        if chosen is not None and growth > most_growth:
            break
        if growth >= _LEAST_GROWTH:
            chosen = halvings
            if effort >= 1:
                break
    return np.asarray(mesh.comm.bcast(halvings if chosen is None else chosen))


def _counts(per_cell: Array, sizes: Integers, fall: float, cuts: _Cuts) -> Integers:
    """Cut until no cell's error is above a level, and lower the level until the sum has fallen."""
    if not (peak := per_cell.max()) > 0:
        return np.ones(len(sizes), int)
    shares = np.maximum(per_cell / peak, 1e-30)
    reachable = max(1 / fall, 1.01 * cuts.remainder**cuts.most) * (shares @ sizes)
    for level in 0.83 ** np.arange(1, 400):  # no symmetry of a mesh falls on these
        counts = np.ceil(np.log(shares / level) / np.log(2 / cuts.remainder)).clip(0, cuts.most)
        if (shares * cuts.remainder**counts) @ sizes <= reachable:
            break
    return np.asarray(counts, int)
