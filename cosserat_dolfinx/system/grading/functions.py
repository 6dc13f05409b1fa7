"""Call a user's function of position, and check what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.system.unknowns import Unknowns

from .points import positions

_FEWEST = 10  # points in a call, so that no tensor of a constant passes for one row a point
_SAME = 1e-4  # of the largest value, which allows for single precision


def called(
    function: Callable[[Array], Any],
    unknowns: Unknowns,
    subject: str,
    cells: Integers,
    points: Array,
) -> Array:
    """Its values [cell, point, ...]. Collective."""
    x = positions(unknowns, cells, points)[..., unknowns.elements.shape.moves]
    with shared_errors(unknowns.comm):  # a rank without points must not trouble the function
        values = _call(function, x.reshape(-1, x.shape[2]), subject) if x.size else np.zeros(0)
    shapes = {*unknowns.comm.allgather(values.shape[1:] if x.size else None)} - {None}
    if len(shapes) > 1:
        raise InputError(f"{subject}: the function returns values of several shapes. Use one.")
    return values.reshape(*x.shape[:2], *next(iter(shapes), ()))


def require_pointwise(
    function: Callable[[Array], Any], unknowns: Unknowns, cells: Integers, subject: str
) -> None:
    """A point alone must get the value that it gets among others. Collective."""
    x = positions(
        unknowns, cells[:: max(len(cells) // _FEWEST, 1)], unknowns.elements.quadrature[0]
    )
    x = x.reshape(-1, 3)[:, unknowns.elements.shape.moves]
    with shared_errors(unknowns.comm):
        together = _call(function, x, subject) if len(x) else x
        for row in {0, len(x) // 2, len(x) - 1} if len(x) else ():
            alone = _call(function, x[[row]], subject)[0]
            if np.abs(alone - together[row]).max() > _SAME * np.abs(together).max():
                raise InputError(
                    f"{subject}: what the function {read.shown(function)} gives at a point depends "
                    "on the other points in x, which has one point a row. Give np.linalg.norm or "
                    "sum axis=1, and use no max, mean or random numbers."
                )


def _call(function: Callable[[Array], Any], x: Array, subject: str) -> Array:
    count, culprit = max(len(x), _FEWEST), f"{subject}: the function {read.shown(function)}"
    advice = f"It gets x, an (n, {x.shape[1]}) array with one point a row, and returns n values."
    try:
        with np.errstate(all="ignore"):
            returned = function(np.resize(x, (count, x.shape[1])))
        values = np.asarray(returned)
    except Exception as error:
        raise InputError(f"{culprit} raised {type(error).__name__}: {error}. {advice}") from error
    if values.dtype.kind not in "iuf":
        raise InputError(f"{culprit} returned {read.shown(returned)}. Return real numbers.")
    if values.shape[:1] == (count,):
        return (values[:, 0] if values.shape[1:] == (1,) else values)[: len(x)].astype(float)
    if count in values.shape or values.ndim == 1:  # as x[0] gives, in the manner of DOLFINx
        raise InputError(
            f"{culprit} returned the shape {values.shape} for {count} points. {advice}"
        )
    return np.broadcast_to(values.astype(float), (len(x), *values.shape))
