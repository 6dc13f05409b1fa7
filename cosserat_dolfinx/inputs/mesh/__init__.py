"""Meshes with named groups.

Every source (a .msh file, a .geo script, a box, a DOLFINx mesh) first becomes a `RawMesh` of plain
arrays on one rank. That is checked, and only then given to DOLFINx and spread over the ranks.
"""

from .boxes import box
from .distributed import Mesh, bounding_box, entities
from .reading import read_mesh

__all__ = ["Mesh", "bounding_box", "box", "entities", "read_mesh"]
