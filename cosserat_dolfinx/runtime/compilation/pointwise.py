"""UFL expressions of one vector of numbers, as C functions that a Numba kernel can call.

x = pointwise_input(11)
strain = ufl.variable(ufl.as_matrix([[x[3 * i + j] for j in range(3)] for i in range(3)]))
energy = x[9] * ufl.inner(strain, strain) + x[10] / 2 * ufl.tr(strain) ** 2
value, stress = compile_pointwise([energy, ufl.diff(energy, strain)], "the material", comm)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import basix.ufl
import numpy as np
import numpy.typing as npt
import ufl
from mpi4py import MPI
from ufl.algorithms.analysis import extract_constants
from ufl.corealg.traversal import unique_post_traversal

from .c_library import compile_ufl, ffi
from .cache import digest


@dataclass(frozen=True)
class Pointwise:
    """A compiled expression.

    `address` is that of `void f(A, w, c, coordinate_dofs, entity_local_index,
    quadrature_permutation, custom_data)`. It reads the whole input vector from `c` and ADDS the
    value to `A` in row-major order, so zero `A` first. The other pointers may be null.
    """

    address: int
    shape: tuple[int, ...]
    input_size: int

    def __call__(self, inputs: npt.ArrayLike) -> npt.NDArray[np.float64]:
        """Return the value for one input vector."""
        c = np.ascontiguousarray(inputs, dtype=np.float64)
        if c.ndim != 1 or c.size < self.input_size:
            raise ValueError(f"Expected {self.input_size} inputs, not an array of shape {c.shape}.")
        return np.asarray(self.for_each(c[None])[0])

    def for_each(self, rows: npt.NDArray[np.float64]) -> npt.NDArray[np.float64]:
        """Return the values for rows of inputs, each of at least `input_size` numbers."""
        rows, null = np.ascontiguousarray(rows, dtype=np.float64), ffi().NULL
        values, size = np.zeros((len(rows), *self.shape)), int(np.prod(self.shape))
        function = ffi().cast("ufcx_tabulate_tensor_float64*", self.address)
        A, C = (ffi().cast("double*", array.ctypes.data) for array in (values, rows))
        for row in range(len(rows)):
            function(A + row * size, null, C + row * rows.shape[1], null, null, null, null)
        return values


def pointwise_input(size: int) -> ufl.Constant:
    """Return the vector from whose entries an expression takes all its variables and parameters.

    FFCx drops unused constants and sorts the rest. With a single one, `x[i]` is always `c[i]`.
    """
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return ufl.Constant(domain, shape=(size,))


def compile_pointwise(
    expressions: Sequence[ufl.core.expr.Expr], what: str, comm: MPI.Comm
) -> list[Pointwise]:
    """Compile expressions into one library. Each may depend on one `pointwise_input` alone."""
    expressions = [ufl.as_ufl(expression) for expression in expressions]
    sizes = [_input_size(expression) for expression in expressions]
    signatures = [signature_of(expression) for expression in expressions]
    compiled = compile_ufl("expression", expressions, signatures, what, comm)
    return [
        Pointwise(int(ffi().cast("uintptr_t", code.tabulate_tensor_float64)), item.ufl_shape, size)
        for code, item, size in zip(compiled, expressions, sizes)
    ]


@lru_cache(maxsize=16)
def _input_size(expression: ufl.core.expr.Expr) -> int:
    inputs = extract_constants(expression)
    if len(inputs) > 1:
        raise ValueError("A pointwise expression takes all its inputs from one pointwise_input.")
    return int(np.prod(inputs[0].ufl_shape)) if inputs else 0


@lru_cache(maxsize=16)  # each probe asks again
def signature_of(expression: ufl.core.expr.Expr) -> str:
    """Hash an expression's graph. FFCx's own signature holds the serial numbers of variables."""
    positions: dict[ufl.core.expr.Expr, int] = {}
    indices: dict[int, int] = {}

    def renumbered(count: int) -> str:
        return f"i{indices.setdefault(count, len(indices))}"

    def describe(node: Any) -> object:
        match node:
            case ufl.classes.MultiIndex():
                return [renumbered(i.count()) if isinstance(i, ufl.Index) else int(i) for i in node]
            case ufl.classes.Zero():
                free = [renumbered(count) for count in node.ufl_free_indices]
                return node.ufl_shape, free, node.ufl_index_dimensions
            case ufl.classes.Label():
                return None  # Its position tells it from the others.
            case ufl.Constant():
                return node.ufl_shape
            case ufl.classes.ScalarValue():
                return node.value()
            case ufl.classes.ConstantValue():
                return repr(node)
            case ufl.classes.Terminal():
                raise ValueError(f"A pointwise expression cannot depend on {node}.")
        return [positions[operand] for operand in node.ufl_operands]

    graph = []
    for node in unique_post_traversal(expression):
        positions[node] = len(positions)
        graph.append((type(node).__name__, describe(node)))
    return digest(graph)
