"""Forms, vectors and partitions that DOLFINx's public interface cannot make."""

from collections.abc import Iterable
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, graph, la
from dolfinx.fem.forms import CompiledForm, get_integration_domains


def copy_of(vector: la.Vector) -> la.Vector:
    """A copy that shares the original's MPI communicators."""
    return la.Vector(type(vector._cpp_object)(vector._cpp_object))


def partition(ranks: np.ndarray) -> object:
    """What a mesh's partitioner must return to send each cell to its rank."""
    return graph.adjacencylist(ranks.astype(np.int32).reshape(-1, 1))._cpp_object


def form_of_kernel(space: fem.FunctionSpace, address: int, cells: Any, rank: int) -> fem.Form:
    """The form whose `tabulate_tensor` is at an address, over some cells."""
    integrals: Any = {fem.IntegralType.cell: [(0, address, cells, np.array([], np.int8))]}
    spaces, mesh = [space._cpp_object] * rank, space.mesh._cpp_object
    return fem.Form(fem.form_cpp_class(np.float64)(spaces, integrals, [], [], False, [], mesh))


def assemble_by_entries(matrix: Any, form: fem.Form, constants: Any, coefficients: Any) -> None:
    """Add a form to a PETSc matrix entry by entry, so that its blocks need not be the form's."""
    assemble = import_module("dolfinx.cpp").fem.petsc.assemble_matrix
    assemble(matrix, form._cpp_object, constants, coefficients, [], True)


def form_of_compiled(form: ufl.Form, compiled: Any, ffi: Any) -> fem.Form:
    """The DOLFINx form of a UFL form on one mesh, with FFCx's code for it."""
    ((domain, subdomain_data),) = form.subdomain_data().items()
    subdomains = {}
    offsets = compiled.form_integral_offsets
    for name, data in subdomain_data.items():
        kind = fem.IntegralType[name]
        markers = [found for found in data if found is not None]
        if any(other is not markers[0] for other in markers):
            raise ValueError(f"All {name} integrals of a form must share their subdomain data.")
        ids = list(compiled.form_integral_ids[offsets[kind.value] : offsets[kind.value + 1]])
        subdomains[kind] = get_integration_domains(kind, markers[0] if markers else None, ids)

    return fem.create_form(
        CompiledForm(form, compiled, SimpleNamespace(ffi=ffi), "", np.float64),
        [argument.ufl_function_space() for argument in form.arguments()],
        SimpleNamespace(_cpp_object=domain.ufl_cargo()),  # type: ignore[arg-type]
        subdomains,
        {function: function for function in form.coefficients()},
        {constant: constant for constant in form.constants()},
    )


def new_index_map(comm: Any, owned: int, ghosts: np.ndarray, owners: np.ndarray) -> Any:
    """An index map that belongs to no space. It holds a communicator, so keep it briefly."""
    kind = import_module("dolfinx.cpp").common.IndexMap
    return kind(comm, owned, ghosts.astype(np.int64), owners.astype(np.int32), 0)


def matrix_joining(
    comm: Any, index_map: Any, groups: Iterable[np.ndarray], block_size: int, kind: str = "aij"
) -> Any:
    """A PETSc matrix with room between the nodes of each group. The public way needs a form."""
    algebra = import_module("dolfinx.cpp").la
    pattern = algebra.SparsityPattern(comm, [index_map] * 2, [block_size] * 2)
    for nodes in groups:
        pattern.insert(nodes, nodes)
    pattern.finalize()
    return algebra.petsc.create_matrix(comm, pattern, kind)
