"""Whether second derivatives at rest are stable, and if not, the offending mode in words."""

import itertools
from collections.abc import Iterator

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError

from .moduli import STRAIN, WRYNESS

_ROUNDING = 1e-7  # of the modes' own stiffnesses
_FAINT = 1e-6  # of the greatest stiffness
_NONE = 1e-12  # likewise
_MINOR = 0.3  # of a mode's largest part

_PLANES = ((1, 2), (0, 2), (0, 1))
_UNIT = np.eye(18).reshape(2, 3, 3, 18)
_MODES = {
    **{f"a stretch along {i + 1}": _UNIT[0, i, i] for i in range(3)},
    **{
        f"a shear in the {i + 1}-{j + 1} plane": (_UNIT[0, i, j] + _UNIT[0, j, i]) / 2**0.5
        for i, j in _PLANES
    },
    **{
        f"a turn of the microstructure about {k + 1}": (_UNIT[0, i, j] - _UNIT[0, j, i]) / 2**0.5
        for k, (i, j) in enumerate(_PLANES)
    },
    **{
        f"a twist about {i + 1}" if i == j else f"bending about {i + 1} along {j + 1}": row
        for (i, j), row in zip(itertools.product(range(3), repeat=2), _UNIT[1].reshape(9, 18))
    },
}
_BASIS = np.array(list(_MODES.values()))
_SYMMETRIC = slice(0, 6)


def refuse_unstable(hessian: Array, cure: str) -> None:
    """The energy may not fall under any small strain or wryness."""
    H, scale = _BASIS @ hessian @ _BASIS.T, np.empty(18)
    for part in (STRAIN, WRYNESS):  # they have different units
        own = np.abs(np.diag(H)[part])
        scale[part] = np.sqrt(np.maximum(own, _FAINT * np.abs(H[part, part]).max()))
    scale[scale == 0] = _NONE * scale.max() or 1.0
    H = H / np.outer(scale, scale)
    for chosen in _simplest_first():
        values, modes = np.linalg.eigh(H[np.ix_(chosen, chosen)])
        if values[0] < -_ROUNDING:
            mode = np.zeros(18)
            mode[chosen] = modes[:, 0]
            raise InputError(
                f"material: it is not stable: its energy falls under {_in_words(mode)}. {cure}"
            )


def _simplest_first() -> Iterator[list[int]]:
    yield from ([number] for number in range(18))
    yield from (list(range(18)[part]) for part in (_SYMMETRIC, STRAIN, WRYNESS, slice(None)))


def _in_words(mode: Array) -> str:
    """Name the larger parts of a mode, whose entries belong to `_MODES`."""
    mode = mode / mode[np.argmax(np.abs(mode).round(6))]
    parts = {name: size for name, size in zip(_MODES, mode) if abs(size) > _MINOR}
    names = [name if size > 0 else _reversed(name) for name, size in parts.items()]
    if names[:3] == list(_MODES)[:3]:
        names[:3] = ["a change of volume"]
    return " with ".join(names[:4]) + " and more" * (len(names) > 4)


def _reversed(name: str) -> str:
    return name.replace("stretch", "squeeze") if "stretch" in name else f"{name} in reverse"
