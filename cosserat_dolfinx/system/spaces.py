"""DOLFINx spaces, vectors and functions that use up no MPI communicators.

MPICH has about 2,000. A new space takes one and a new vector two, but the copy of a vector none.
So each mesh has one space and one vector of each element, for as long as it lives.
"""

import gc
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from dolfinx import fem, la

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.runtime.compilation.dolfinx_internals import copy_of

_MESHES_BETWEEN_COLLECTIONS = 16
_blanks: WeakKeyDictionary[Mesh, dict[Any, fem.Function]] = WeakKeyDictionary()


def space_of(mesh: Mesh, element: Any) -> fem.FunctionSpace:
    """The space of an element."""
    return _blank(mesh, element).function_space


def new_vector(mesh: Mesh, element: Any) -> la.Vector:
    """A zero for each owned and ghost degree of freedom."""
    return copy_of(_blank(mesh, element).x)


def new_function(mesh: Mesh, element: Any, name: str = "f") -> fem.Function:
    """A function that is zero."""
    return fem.Function(space_of(mesh, element), new_vector(mesh, element), name=name)


def summed(mesh: Mesh, element: Any, by_cell: Array) -> Array:
    """For values [cell, dof, k], the sums over all cells that share each dof. Collective."""
    dofs, vector = space_of(mesh, element).dofmap.list, new_vector(mesh, element)
    sums = np.empty(by_cell.shape)
    for k in range(by_cell.shape[2]):
        vector.array[:] = np.bincount(dofs.ravel(), by_cell[..., k].ravel(), len(vector.array))
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        sums[..., k] = vector.array[dofs]
    return sums


def _blank(mesh: Mesh, element: Any) -> fem.Function:
    if mesh not in _blanks and (len(_blanks) + 1) % _MESHES_BETWEEN_COLLECTIONS == 0:
        gc.collect()  # Python is slow to free a mesh that a cycle of references holds
    blanks = _blanks.setdefault(mesh, {})
    if element not in blanks:
        blanks[element] = fem.Function(fem.functionspace(mesh.domain, element))
    return blanks[element]
