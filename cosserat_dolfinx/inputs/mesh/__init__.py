"""Meshes with named groups.

Every source (a file, a script, a box, voxels, a DOLFINx mesh) first becomes a `RawMesh` of plain
arrays on one rank. That is checked, and only then given to DOLFINx and spread over the ranks.
"""

from .boxes import box, rectangle
from .distributed import Mesh, cell_count, entities, layouts
from .reading import read_mesh
from .voxel_grids import voxels

__all__ = ["Mesh", "box", "cell_count", "entities", "layouts", "read_mesh", "rectangle", "voxels"]
