"""Differentiate a long formula of a few invariants by those, and only then by the strain.

UFL alone would carry the derivatives in all entries of the strain through each step of the formula,
which then takes minutes to compile.
"""

import basix.ufl
import ufl
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_pre_traversal

from .energies import Expr

_LABEL = ufl.classes.Label()


def invariants(*values: Expr) -> Expr:
    """Mark the few scalars through which most of an energy sees the strain."""
    return ufl.classes.Variable(ufl.as_vector(values), _LABEL)


def derivatives(density: Expr, variable: Expr) -> tuple[Expr, Expr]:
    """The gradient and the Hessian in a vector variable."""
    marked = {
        node
        for node in unique_pre_traversal(density)
        if isinstance(node, ufl.classes.Variable) and node.label() is _LABEL
    }
    if len(marked) != 1:
        gradient = ufl.diff(density, variable)
        return gradient, ufl.diff(gradient, variable)

    (inner,) = marked
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    values = inner.ufl_operands[0]
    stand_ins = [ufl.Constant(domain) for _ in values]
    free = [ufl.variable(each) for each in stand_ins]
    rates = [ufl.diff(value, variable) for value in values]

    def total(expression: Expr) -> Expr:
        chained = (ufl.outer(ufl.diff(expression, z), rate) for z, rate in zip(free, rates))
        return expand_derivatives(sum(chained, ufl.diff(expression, variable)))

    gradient = total(ufl.replace(density, {inner: ufl.as_vector(free)}))
    back = dict(zip(stand_ins, values))
    return ufl.replace(gradient, back), ufl.replace(total(gradient), back)
