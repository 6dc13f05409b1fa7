"""Integrate a user's function, which may jump anywhere, over the faces or cells of a region.

Unless a glance shows the function to be smooth, the region is cut into many small pieces, and those
where it is rough are cut again. That gives its projection on each entity's polynomials, which the
region's rule can integrate.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .pieces import Pieces, pieces_of
from .region import Region, between, polynomials

_GOAL = 1e-3  # of ∫ |f|
_GLANCE_SAMPLES = 2**12  # at most; a large mesh gets as many for each cell as a piece has
_FIRST_SAMPLES = 2**15  # likewise
_SCOUTS_IN_PIECE, _FEWEST_SCOUTS = 8, 2**12  # those miss a spot of 1/500 once in 3,000 times
_MOST_SAMPLES = 2**20  # in one round of cuts; likewise, and then times a piece's children
_DENSE_SAMPLES = 2**22
_MOST_CUTS = 12
# What still fits between a piece's corners after so many cuts is narrower than the gaps between
# the first samples, which may have missed more of it.
_CUTS_TO_RESOLVE = 2


class Integral(NamedTuple):
    """Values [entity, point, component] for the region's rule, ∫ |f|, and its possible error."""

    values: Array
    magnitude: float
    doubt: float


class _Survey(NamedTuple):
    """For each piece. `hidden` is the part of the error that lies beyond the corners' values."""

    coefficients: Array
    magnitude: Array
    error: Array
    hidden: Array
    is_flat: np.ndarray


def integrate(
    function: Callable[[Array], Array], region: Region, degree: int, noise: float
) -> Integral:
    """Integrate against polynomials of a degree. Collective, and alike on any number of ranks.

    An error below `noise` needs no cure. A function that is constant somewhere is likely to be made
    of patches, and gets a close look.
    """
    unknowns, total = region.unknowns, region.unknowns.total
    pieces = pieces_of(region.shape, unknowns.geometry_element.degree, degree)
    children, samples, cells = len(pieces.split), len(pieces.samples), total(unknowns.cell_count)
    nodes, sizes = region.positions(pieces.nodes), region.measures.sum(axis=1)
    rounds: list[tuple[Array | None, np.ndarray]] = []  # the coefficients, and which were cut

    def cut(coefficients: Array | None, chosen: np.ndarray) -> tuple[Array, Array]:
        rounds.append((coefficients, chosen))
        return _halves(pieces, nodes[chosen]), np.repeat(sizes[chosen] / children, children)

    def survey() -> _Survey:
        count = max(_SCOUTS_IN_PIECE, _FEWEST_SCOUTS // total(len(nodes)))
        return _survey(function, pieces, nodes, sizes, count)

    for most in (_GLANCE_SAMPLES, _FIRST_SAMPLES):
        before = len(rounds)
        while children * total(len(nodes)) <= max(most / samples, cells):
            nodes, sizes = cut(None, np.ones(len(nodes), bool))
        if most == _GLANCE_SAMPLES or len(rounds) > before:
            found = survey()
        magnitude, error = total(found.magnitude.sum()), total(found.error.sum())
        if error <= _GOAL * magnitude + noise and not total(found.is_flat.sum()):
            break

    settled = doubt = narrow = 0.0
    seen = np.zeros(0)  # what the parents hid
    for cuts in range(_MOST_CUTS + 1):
        if cuts:  # what no child finds again has slipped between their samples
            doubt += total(seen[found.error.reshape(-1, children).sum(axis=1) < 0.01 * seen].sum())
        if cuts >= _CUTS_TO_RESOLVE:
            narrow = max(narrow, total(found.hidden.sum()))
        magnitude, error = settled + total(found.magnitude.sum()), total(found.error.sum())
        if error <= _GOAL * magnitude + noise or cuts == _MOST_CUTS:
            break
        share = _GOAL * magnitude / total(len(nodes)) / 2
        fine_features = (found.hidden > share) | (found.error > _GOAL * magnitude)
        rough = (found.error > share) | _beside(region, nodes, fine_features)
        if total(rough.sum()) > max(_MOST_SAMPLES / samples / children, cells):
            break
        settled += total(found.magnitude[~rough].sum())
        doubt += total(found.error[~rough].sum())
        seen, (nodes, sizes) = found.hidden[rough], cut(found.coefficients, rough)
        found = survey()

    coefficients = found.coefficients
    for parents, chosen in reversed(rounds):
        siblings = coefficients.reshape(-1, pieces.merge.shape[1], coefficients.shape[2])
        merged = pieces.merge @ siblings
        coefficients = merged if parents is None else parents
        coefficients[chosen] = merged
    values = _at_points(function, region, degree, coefficients)
    return Integral(values, float(magnitude), float(doubt + narrow + error - noise))


def dense_samples(region: Region) -> Iterator[Array]:
    """Batches of positions, far more in all than a load step can afford. Collective."""
    pieces = pieces_of(region.shape, region.unknowns.geometry_element.degree, 0)
    nodes, scouts = region.positions(pieces.nodes), pieces.scouts
    while (count := region.unknowns.total(len(nodes))) * len(scouts) < _DENSE_SAMPLES:
        nodes = _halves(pieces, nodes)
    for batch in np.array_split(scouts[: 1 + _DENSE_SAMPLES // count], 16):
        yield between(batch, nodes)


def _halves(pieces: Pieces, nodes: Array) -> Array:
    return between(pieces.split, nodes[:, None]).reshape(-1, *nodes.shape[1:])


def _survey(
    function: Callable[[Array], Array], pieces: Pieces, nodes: Array, sizes: Array, scouts: int
) -> _Survey:
    values = function(between(pieces.samples, nodes)).swapaxes(0, 1).copy()  # [sample, piece, :]
    error = sizes * np.abs(np.tensordot(pieces.misfit, values, 1)).mean(axis=0).sum(axis=1)
    # Its place picks a piece's scouts, so that the rank that holds it does not matter.
    edges = np.linalg.norm(nodes[:, 1] - nodes[:, 0], axis=1)
    place = np.floor(nodes[:, 0] @ np.sqrt([2e3, 3e3, 5e3]) / edges + np.pi).astype(np.int64)
    choice = (scouts * place[:, None] + np.arange(scouts)) % len(pieces.scouts)
    scouted = function(between(pieces.scouts[choice], nodes)).swapaxes(0, 1)
    missed = sizes * _beyond(scouted, values)
    return _Survey(
        np.tensordot(pieces.moments, values, 1).swapaxes(0, 1),
        sizes * np.tensordot(pieces.weights, np.abs(values), 1).sum(axis=1),
        error + missed,
        np.minimum(error, sizes * _beyond(values, values[: pieces.corners])) + missed,
        (values == values[0]).all(axis=(0, 2)),
    )


def _beyond(values: Array, others: Array) -> Array:
    """How far, on average, a piece's values lie outside the range of its others."""
    excess = values - values.clip(others.min(axis=0), others.max(axis=0))
    return np.asarray(np.abs(excess).mean(axis=0).sum(axis=1))


def _beside(region: Region, nodes: Array, marked: np.ndarray) -> np.ndarray:
    """The pieces near marked ones of any rank: a narrow patch may run on into them unseen."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    centres = nodes.mean(axis=1)
    targets = np.concatenate(region.unknowns.comm.allgather(centres[marked]))
    reach = 2 * np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
    distances = KDTree(targets).query(centres, distance_upper_bound=reach.max(initial=0.0))[0]
    return np.asarray(distances < (1 - 1e-6) * reach)  # in a regular mesh, many lie at just that


def _at_points(
    function: Callable[[Array], Array], region: Region, degree: int, coefficients: Array
) -> Array:
    """The function's own values where the region's rule does it justice; else its projection's."""
    basis = polynomials(region.shape, degree, region.points)
    own = function(region.positions(region.points))
    misses = basis.T * (region.weights / region.weights.sum()) @ own - coefficients
    is_fair = np.abs(misses).max(axis=(1, 2)) <= _GOAL * np.abs(coefficients).max(axis=(1, 2))
    return np.where(is_fair[:, None, None], own, basis @ coefficients)
