"""Whether second derivatives at rest are stable, and if not, the offending mode in words."""

import itertools
from collections.abc import Iterator

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector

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
    if np.linalg.eigvalsh(H)[0] >= -_ROUNDING:
        return
    for chosen in _simplest_first(H):
        values, modes = np.linalg.eigh(H[np.ix_(chosen, chosen)])
        if values[0] < -_ROUNDING:
            mode = np.zeros(18)
            mode[chosen] = modes[:, 0]
            raise InputError(
                f"material: it is not stable: its energy falls under {_in_words(mode)}. {cure}"
            )


def refuse_unheld(hessian: Array) -> None:
    """Something must resist every stretch, and unless it is classical, every varying turn."""
    H = _BASIS @ hessian @ _BASIS.T
    values, modes = np.linalg.eigh(H[STRAIN, STRAIN])
    loose = modes[:, values <= _NONE * values[-1]]
    if not loose.size:
        return
    strains, shares, _ = np.linalg.svd(loose[_SYMMETRIC])
    if shares[0] > _ROUNDING**0.5:
        mode = loose @ loose[_SYMMETRIC].T @ strains[:, 0]
        raise InputError(
            f"material: nothing resists {_in_words(mode)}, so it would not be stable. Give it some "
            "stiffness against that."
        )
    D = hessian[WRYNESS, WRYNESS].reshape(3, 3, 3, 3)
    if loose.shape[1] == 3 and not D.any():
        return
    axes = loose[6:].T * [1, -1, 1]
    turns = np.linalg.eigh(axes @ np.einsum("ikjk->ij", D) @ axes.T)[1].T @ axes
    for axis in turns:
        if np.linalg.eigvalsh(np.einsum("i,ikjm,j", axis, D, axis))[0] <= _NONE * D.max():
            axis = axis * np.sign(axis[np.abs(axis).argmax()])
            raise InputError(
                f"material: nothing holds the microstructure's turn about {shown_vector(axis)}. "
                "Give it some skew stiffness about that axis, or a stiffness against both twisting "
                "and bending about it."
            )


def _simplest_first(H: Array) -> Iterator[list[int]]:
    yield [int(H.diagonal().round(6).argmin())]
    yield from (list(range(18)[part]) for part in (_SYMMETRIC, STRAIN, WRYNESS, slice(None)))


def _in_words(mode: Array) -> str:
    """Name the larger parts of a mode, whose entries belong to the first of `_MODES`."""
    mode = mode / mode[np.argmax(np.abs(mode).round(6))]
    parts = {name: size for name, size in zip(_MODES, mode) if abs(size) > _MINOR}
    names = [name if size > 0 else _reversed(name) for name, size in parts.items()]
    if names[:3] == list(_MODES)[:3]:
        names[:3] = ["a change of volume"]
    return " with ".join(names[:4]) + " and more" * (len(names) > 4)


def _reversed(name: str) -> str:
    return name.replace("stretch", "squeeze") if "stretch" in name else f"{name} in reverse"
