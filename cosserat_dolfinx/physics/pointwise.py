"""The polar operator and the materials as C functions, for the cell kernel to call.

Matrices go in and out as the kernel keeps them: three rows of four numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import ufl
from mpi4py import MPI
from ufl.algorithms.analysis import extract_constants
from ufl.core.expr import Expr

from cosserat_dolfinx.runtime.compilation import (
    Pointwise,
    compile_pointwise,
    pointwise_input,
    signature_of,
)

from .invariants import derivatives
from .polar import polar

MATRIX = 12
STRAINS = 2 * MATRIX
_rates: dict[int, Expr] = {}  # by the address of a law's stress
_differentiated: dict[str, tuple[Expr, Expr, Expr]] = {}  # a foam takes a second


@dataclass(frozen=True)
class Law:
    """Functions of the strain, the wryness and then `parameters`.

    `stress` gives the energy's gradient followed by the energy, and `moduli` its Hessian.
    """

    stress: Pointwise
    moduli: Pointwise
    parameters: tuple[float, ...]
    gradient: Expr = field(compare=False, repr=False)

    def compile_rates(self, comm: MPI.Comm) -> Pointwise:
        """The gradient's rate of change. The parameters' rates and a 0 follow the other inputs."""
        if self.stress.address not in _rates:
            count = STRAINS + len(self.parameters)
            y = pointwise_input(count + len(self.parameters) + 1)
            change = ufl.variable(y[len(y) - 1])
            moved = [y[i] + change * y[i + len(self.parameters)] for i in range(STRAINS, count)]
            x = ufl.as_vector([*(y[i] for i in range(STRAINS)), *moved])
            inputs = dict.fromkeys(extract_constants(self.gradient), x)
            _rates[self.stress.address] = ufl.diff(ufl.replace(self.gradient, inputs), change)
        return compile_pointwise([_rates[self.stress.address]], "the material's derivative", comm)[
            0
        ]

    @cached_property
    def couples_strain_and_wryness(self) -> bool:
        """Whether the mixed block of the Hessian is there; the kernel skips it if not."""
        probes = np.random.default_rng(0).normal(size=(8, STRAINS)) * np.logspace(-4, 0, 8)[:, None]
        return any(self.moduli([*x, *self.parameters])[:MATRIX, MATRIX:].any() for x in probes)


def compile_law(
    energy: Callable[..., Expr], parameters: Mapping[str, float], comm: MPI.Comm
) -> Law:
    """Differentiate a material's energy with UFL, and compile the result."""
    x = pointwise_input(STRAINS + len(parameters))
    strains = ufl.variable(ufl.as_vector([x[i] for i in range(STRAINS)]))
    values = {name: x[STRAINS + i] for i, name in enumerate(parameters)}
    density = energy(_matrix(strains, 0), _matrix(strains, MATRIX), **values)
    if (signature := signature_of(density)) not in _differentiated:
        _differentiated[signature] = density, *derivatives(density, strains)
    density, gradient, hessian = _differentiated[signature]
    first = ufl.as_vector([*(gradient[i] for i in range(STRAINS)), density])
    stress, moduli = compile_pointwise([first, hessian], "the material", comm)
    return Law(stress, moduli, tuple(parameters.values()), gradient)


def compile_polar(comm: MPI.Comm) -> Pointwise:
    """Compile the polar operator."""
    return compile_matrix_function(polar, "the polar operator", comm)


def compile_matrix_function(
    function: Callable[[Expr], Expr], what: str, comm: MPI.Comm
) -> Pointwise:
    """Compile a function from matrices to matrices."""
    return compile_pointwise([_padded(function)], what, comm)[0]


@cache
def _padded(function: Callable[[Expr], Expr]) -> Expr:
    A = function(_matrix(pointwise_input(MATRIX), 0))
    return ufl.as_matrix([[A[i, 0], A[i, 1], A[i, 2], 0] for i in range(3)])


def _matrix(x: Expr, start: int) -> Expr:
    return ufl.as_matrix([[x[start + 4 * i + j] for j in range(3)] for i in range(3)])
