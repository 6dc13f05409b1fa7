"""What the operators lack, for numbers that may be floats, arrays or UFL scalars."""

from typing import Any

import numpy as np
import ufl


def if_equal(number: Any, special: float, value: Any, otherwise: Any) -> Any:
    """`value` where the number is the special one."""
    if isinstance(number, ufl.core.expr.Expr):
        return ufl.conditional(ufl.eq(number, special), value, otherwise)
    if isinstance(number, np.ndarray):
        return np.where(number == special, value, otherwise)
    return value if number == special else otherwise


def unless_negative(number: Any) -> Any:
    """0 for a float that rounding has taken below it.

    A symbol stays, to keep its derivative at 0, and an array, to show where it is inadmissible.
    """
    return number if isinstance(number, ufl.core.expr.Expr | np.ndarray) else max(number, 0.0)


def entries_of(value: Any) -> list[Any]:
    """Those of one number or of a list. Over cells and their points, a list has three axes."""
    is_list = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 3
    return list(value) if is_list else [value]
