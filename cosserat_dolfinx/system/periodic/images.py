"""The nodes of a field that are one node of the lattice. One of them leads the others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.connectivity import label_pieces
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

from .tiling import Tiling, mismatch


@dataclass(frozen=True, eq=False)
class Images:
    """All nodes on the faces that meet, in the same order on every rank. Methods are collective.

    Nodes are joined through faces alone, like those of voxels: an edge or a corner is no joint.

    Attributes:
        numbers: Their unknowns [image, 3] as in `Numbering.numbers`, with −1 for those it drops.
        leaders: The image that leads each one. A leader leads itself.
        nodes: This rank's node for each, or −1.
        is_idle: Marks those that have no unknowns, in a classical material. They are not tied.
    """

    tiling: Tiling
    field: Nodes
    x: Array
    numbers: Integers
    leaders: Integers
    nodes: Integers
    is_idle: np.ndarray

    @classmethod
    def of(cls, tiling: Tiling, unknowns: Unknowns, field: Nodes) -> Self:
        """The leaders lie lowest along the periods."""
        dofmap, on_faces = unknowns.space.dofmap, field.on(tiling.faces[0])
        blocks, parts = np.divmod(field.dofs[:, 0], dofmap.index_map_bs)
        own = (
            dofmap.index_map_bs * dofmap.index_map.local_to_global(blocks.astype(np.int32)) + parts
        )
        is_idle = unknowns.is_idle if field is unknowns.rotation else np.zeros(len(own))
        columns = np.column_stack([own, is_idle, unknowns.numbering.numbers[field.dofs]])
        x, paired = tiling.by_pair(field.x[on_faces]), tiling.by_pair(columns[on_faces].astype(int))
        partners = _partners(tiling, x)
        keys, first, images = np.unique(paired[..., 0], return_index=True, return_inverse=True)
        ends = images[:, 0], np.take_along_axis(images[:, 1], partners, axis=1)
        families = label_pieces(len(keys), *(each.ravel() for each in ends))
        nodes, (here,) = np.full(len(keys), -1), np.nonzero(np.isin(own, keys))
        nodes[np.searchsorted(keys, own[here])] = here
        x, rows = x.reshape(-1, 3)[first], paired.reshape(-1, 5)[first]
        any_leaders = np.unique(families, return_index=True)[1][families]
        unled = cls(tiling, field, x, rows[:, 2:], any_leaders, nodes, rows[:, 1] > 0)
        return unled.led_by(np.zeros(len(x)))

    def led_by(self, merits: np.ndarray) -> Self:
        """The same, with the images of the greatest merit as the leaders."""
        order = np.lexsort([*self.offsets.T, -merits, self.is_idle, self.leaders])
        best = order[np.searchsorted(self.leaders[order], self.leaders)]
        return replace(self, leaders=best)

    @cached_property
    def gaps(self) -> Array:
        """From its leader to each image."""
        return np.asarray(self.x - self.x[self.leaders])

    @cached_property
    def offsets(self) -> Integers:
        """The same in whole periods [image, period]."""
        return self.tiling.counts(self.gaps)

    @cached_property
    def follows(self) -> np.ndarray:
        """Marks the images that are tied to another."""
        return np.asarray(self.leaders != np.arange(len(self.leaders))) & ~self.is_idle

    @cached_property
    def owned(self) -> np.ndarray:
        """Marks those whose nodes this rank owns."""
        return np.asarray(np.append(self.field.owned, False)[self.nodes])

    def dofs(self, chosen: np.ndarray) -> Integers:
        """This rank's unknowns [image, 3] of some images that it has."""
        return self.field.dofs[self.nodes[chosen]]

    def collect(self, of_owned: np.ndarray) -> Array:
        """The values of all images, from each rank's values of its `owned` ones."""
        values = np.zeros((len(self.x), *of_owned.shape[1:]))
        values[self.owned] = of_owned
        return np.asarray(self.tiling.mesh.comm.allreduce(values))

    def at(self, nodal: np.ndarray) -> Array:
        """The values of all images, from those at this rank's nodes."""
        return self.collect(nodal[self.nodes[self.owned]])

    def joined(self, nodal: Array) -> Array:
        """Values at this rank's nodes, ghosts included, in which the images have their `totals`."""
        nodal, is_here = nodal.copy(), self.nodes >= 0
        nodal[self.nodes[is_here]] = self.totals(self.at(nodal))[is_here]
        return nodal

    def totals(self, values: np.ndarray) -> Array:
        """For each image, the sum over all that have its leader."""
        sums = np.zeros(values.shape)
        np.add.at(sums, self.leaders, values)
        return sums[self.leaders]


def _partners(tiling: Tiling, x: Array) -> Integers:
    """From positions [pair, 2, node, 3], the node of the second face at each of the first."""
    partners = []
    ends = np.cumsum([len(joint.start) for joint in tiling.joints])
    for joint, own in zip(tiling.joints, np.split(x, ends[:-1])):
        gaps = np.linalg.norm(own[:, 0, :, None] + joint.shift - own[:, 1, None], axis=3)
        misses, dim = gaps.min(axis=2).ravel(), tiling.mesh.dimension
        if misses.max(initial=0) > tiling.slack:  # the faces are curved differently
            point = own[:, 0].reshape(-1, 3)[misses.argmax()]
            raise mismatch(joint.name, point[:dim], joint.shift[:dim], misses.max())
        partners.append(gaps.argmin(axis=2))
    return np.vstack(partners)
