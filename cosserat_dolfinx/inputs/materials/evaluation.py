"""Evaluate a UFL expression of constants with NumPy.

UFL's own evaluation walks the whole tree once for every component, which takes seconds for a
Hessian. Here each node is visited once. Its value is an array with an axis for each free index, in
UFL's order, followed by the axes of its shape.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_post_traversal

from cosserat_dolfinx.physics.energies import Expr

_ELEMENTWISE: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.Conj: np.conj,
    classes.Real: np.real,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Cos: np.cos,
    classes.Sin: np.sin,
    classes.Tan: np.tan,
    classes.Cosh: np.cosh,
    classes.Sinh: np.sinh,
    classes.Tanh: np.tanh,
    classes.Acos: np.arccos,
    classes.Asin: np.arcsin,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: np.vectorize(math.erf),
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.EQ: np.equal,
    classes.NE: np.not_equal,
    classes.LT: np.less,
    classes.LE: np.less_equal,
    classes.GT: np.greater,
    classes.GE: np.greater_equal,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Conditional: np.where,
}


def evaluate(expression: Expr, constants: Mapping[Expr, Any]) -> np.ndarray:
    """The value of an expression. NotImplementedError names a part that has no such value."""
    expression = expand_derivatives(expression)
    values = {constant: np.asarray(value, dtype=float) for constant, value in constants.items()}
    with np.errstate(all="ignore"):
        for node in unique_post_traversal(expression):
            if node not in values and not isinstance(node, classes.MultiIndex | classes.Label):
                values[node] = np.asarray(_value(node, values))
    return values[expression]


def _value(node: Expr, values: Mapping[Expr, np.ndarray]) -> Any:
    operands = node.ufl_operands
    if type(node) in _ELEMENTWISE:
        return _ELEMENTWISE[type(node)](*(_aligned(part, node, values) for part in operands))
    free = list(node.ufl_free_indices)
    match node:
        case classes.Zero():
            return np.zeros(node.ufl_index_dimensions + node.ufl_shape)
        case classes.RealValue():
            return float(node)
        case ufl.Identity():
            return np.eye(node.ufl_shape[0])
        case classes.Variable():
            return values[operands[0]]
        case classes.ListTensor():
            return np.stack([values[part] for part in operands], axis=len(free))
        case classes.IndexSum():
            summand, (index,) = operands
            return values[summand].sum(axis=summand.ufl_free_indices.index(index.count()))
        case classes.Indexed():
            tensor, indices = operands
            fixed = [int(i) if isinstance(i, classes.FixedIndex) else slice(None) for i in indices]
            running = [i.count() for i in indices if isinstance(i, classes.Index)]
            picked = values[tensor][(..., *fixed)]
            return _reordered(picked, [*tensor.ufl_free_indices, *running], free)
        case classes.ComponentTensor():
            scalar, indices = operands
            order = free + [index.count() for index in indices]
            return _reordered(values[scalar], list(scalar.ufl_free_indices), order)
    raise NotImplementedError(type(node).__name__)


def _aligned(operand: Expr, node: Expr, values: Mapping[Expr, np.ndarray]) -> np.ndarray:
    """An operand's value, with axes of length 1 for the indices and shape that it lacks."""
    if isinstance(operand, classes.Condition):
        return values[operand]
    sizes = dict(zip(operand.ufl_free_indices, operand.ufl_index_dimensions, strict=True))
    shape = operand.ufl_shape or (1,) * len(node.ufl_shape)
    return values[operand].reshape([*(sizes.get(i, 1) for i in node.ufl_free_indices), *shape])


def _reordered(array: np.ndarray, labels: list[int], order: list[int]) -> np.ndarray:
    """Put labelled axes in a new order. A repeated label takes the diagonal."""
    return np.einsum(array, [order.index(label) for label in labels], list(range(len(order))))
