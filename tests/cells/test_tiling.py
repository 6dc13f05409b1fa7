"""Periods are found, nodes are matched, and what cannot repeat is refused."""

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.inputs.method import elements_of
from cosserat_dolfinx.system.periodic.cell import cell_tiling
from cosserat_dolfinx.system.periodic.images import Images
from cosserat_dolfinx.system.unknowns import Unknowns

SKEW = np.array([[1, 0.2, 0], [0.5, 1, 0.1], [0, 0.3, 1]])


def images_of(mesh, degree=2, periods=None, axes=None):
    unknowns = Unknowns(mesh, elements_of(cd.Method(degree=degree), shape_of(mesh.domain)))
    return Images.of(cell_tiling(mesh, periods, axes), unknowns, unknowns.rotation)


@pytest.mark.parametrize("by_vectors", [False, True])
@pytest.mark.parametrize(
    "cell", [{"cell": "hexahedron"}, {"pattern": "kuhn"}, {"pattern": "mirrored"}]
)
def test_a_skewed_box_keeps_one_node_of_each_family(cell, by_vectors):
    mesh = cd.box((1, 1, 1), (1, 2, 3), mapping=lambda x: x @ SKEW, **cell)
    images = images_of(mesh, 3, SKEW if by_vectors else None)
    assert np.allclose(images.tiling.periods, SKEW)
    assert images.tiling.volume == pytest.approx(np.linalg.det(SKEW))
    assert images.follows.sum() == 4 * 7 * 10 - 3 * 6 * 9
    assert np.allclose(images.offsets @ SKEW, images.gaps)
    assert images.offsets.min() == 0


def test_one_direction_leaves_the_other_sides_alone():
    images = images_of(cd.box((1, 2, 3), (1, 1, 1), pattern="crossed"), axes="z")
    assert images.follows.sum() == 13
    assert images.tiling.volume == pytest.approx(6)


@pytest.mark.parametrize("periods", [None, [(3, 0), (0, 3)]])
def test_a_side_may_lie_opposite_a_void(periods):
    images = images_of(cd.voxels([[1, 1, 1], [1, 0, 0], [1, 0, 0]]), periods=periods)
    assert images.tiling.volume == pytest.approx(9)
    assert images.follows.sum() == 6


@pytest.mark.parametrize("periods", [None, [(1, 0), (0, 1)]])
def test_sides_that_do_not_match_are_refused_with_the_worst_point(periods):
    def dragged(x):
        return x + np.outer(x[:, 0] * np.sin(np.pi * x[:, 1]), (0, 0.02))

    with pytest.raises(cd.InputError, match=r"worst point is \([01], 0\.52?\).* by 0\.02\."):
        images_of(cd.rectangle((1, 1), (2, 4), mapping=dragged), periods=periods)


def test_a_cell_that_leads_nowhere_falls_apart():
    with pytest.raises(cd.InputError, match=r"falls apart.*\(0, 3\)"):
        images_of(cd.voxels([[0, 1, 1], [0, 1, 0], [1, 1, 0]]))
