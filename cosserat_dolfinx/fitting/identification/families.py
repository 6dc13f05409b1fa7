"""The materials that are fitted. All of them have the cell's classical stiffness when large."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from typing import Any, Self

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.rods.closed_forms import STEP
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.linear import Anisotropic, Entries
from cosserat_dolfinx.inputs.materials.material import constants_of, material_of, parameters_from
from cosserat_dolfinx.inputs.materials.parts import Values
from cosserat_dolfinx.inputs.materials.symmetries import BY_AXIS, PLANES, Orthotropic, with_lakes
from cosserat_dolfinx.physics.energies import ENTRIES

from .symmetry import on_strains

_HALF_TURNS = [np.diag(signs) for signs in 2 * np.eye(3) - 1]
_UNIT = np.eye(18).reshape(2, 3, 3, 18)
_MODES = {
    **{f"e_{a}{a}": _UNIT[0, i, i] for i, a in enumerate("xyz")},
    **{f"e_{'xyz'[i]}{'xyz'[j]}": (_UNIT[0, i, j] + _UNIT[0, j, i]) / 2**0.5 for i, j in PLANES},
    **{
        f"a_{a}": (_UNIT[0, k - 1, k - 2] - _UNIT[0, k - 2, k - 1]) / 2**0.5
        for k, a in enumerate("xyz")
    },
    **{f"K_{a}{b}": row for (a, b), row in zip(product("xyz", repeat=2), _UNIT[1].reshape(9, 18))},
}
_BASIS = np.array(list(_MODES.values()))  # orthonormal rows
_STRETCH, _TURN = slice(0, 6), slice(6, 9)
_ANY_CLASSICAL: dict[str, Any] = {
    name: value
    for axis, (i, j) in enumerate(np.add(PLANES, 1), 1)
    for name, value in ((f"young_{axis}", 1), (f"shear_{i}{j}", 1), (f"poisson_{i}{j}", 0))
}
_PLANAR = ("e_xx", "e_yy", "e_xy", "a_z", "K_zx", "K_zy")


@dataclass(frozen=True, eq=False)
class _Family(Anisotropic):
    """It is only fitted. What users get is restated by `naming`."""

    values: Mapping[str, float]

    @property
    def constants(self) -> dict[str, Any]:
        return dict(self.values)

    def changed(self, changes: Values) -> Self:
        return replace(self, values={**self.values, **{n: float(x) for n, x in changes.items()}})


@dataclass(frozen=True, eq=False)
class LakesLike(_Family):
    """A classical stiffness (9, 9) with Lakes' other constants.

    Attributes:
        suffixes: For each axis, the ending of the names of its N, l_t and l_b.
    """

    stiffness: Array
    suffixes: Sequence[str]

    def tensors(self, constants: Values) -> Iterable[Entries]:
        return with_lakes(_entries(self.stiffness), self.by_axis(constants))

    def __post_init__(self) -> None:
        Orthotropic(**_ANY_CLASSICAL, **self.by_axis(self.values))  # which knows their limits

    def by_axis(self, constants: Values) -> dict[str, Any]:
        """The constants, as `Material.orthotropic` takes them."""
        found = {name: tuple(constants[name + end] for end in self.suffixes) for name in BY_AXIS}
        return found | {"polar_ratio": constants["polar_ratio"]}


@dataclass(frozen=True, eq=False)
class ByEntries(_Family):
    """The second derivatives in the orthonormal `_MODES`, each with its images under a symmetry.

    Those among the stretches follow, so that they are the classical ones where turns are free.
    """

    fixed: Array
    patterns: Mapping[str, Array]

    def tensors(self, constants: Values) -> Iterable[Entries]:
        H = self.fixed + sum(constants[name] * each for name, each in self.patterns.items())
        mixed = H[_TURN, _STRETCH]
        H[_STRETCH, _STRETCH] += mixed.T @ np.linalg.pinv(H[_TURN, _TURN].real) @ mixed
        T = _BASIS.T @ H @ _BASIS
        return _entries(T[:9, :9]), _entries(T[9:, 9:]), _entries(T[:9, 9:])


def by_entries(start: Material, group: Array, is_planar: bool) -> Material:
    """The same material, with all the constants that a group allows.

    In 3D, rods along the axes hardly see those that a half turn about an axis reverses.
    """
    H, names = _BASIS @ hessian_of(start) @ _BASIS.T, list(_MODES)
    if is_planar:
        is_inside = np.isin(names, _PLANAR)
        H[9:, 9:] *= is_inside[9:, None] == is_inside[9:]
    turns = _HALF_TURNS[2:] if is_planar else _HALF_TURNS
    images = [_BASIS @ on_strains(g) @ _BASIS.T for g in [*group, *turns]]
    patterns, is_left = {}, np.ones((18, 18), bool)
    for p, q in combinations_with_replacement(range(18), 2):
        is_seen = not is_planar or {names[p], names[q]} <= set(_PLANAR)
        if is_seen and is_left[p, q] and q >= _TURN.start:
            pattern = _orbit(p, q, images)
            is_left &= pattern == 0
            if pattern.any():
                patterns[f"{names[p]}:{names[q]}"] = pattern
    for first in "eK":  # In a cubic material, these two act apart.
        same, across = (f"{first}_xx:K_{axes}" for axes in ("xx", "yy"))
        if (
            np.count_nonzero(patterns.get(across, 0))
            == 2 * np.count_nonzero(patterns.get(same, 0))
            > 0
        ):
            diagonal = patterns.pop(same)
            trace = (diagonal + patterns.pop(across)) / 3
            patterns |= {f"{first}_vol:K_vol": trace, f"{first}_dev:K_dev": diagonal - trace}
    values = {name: float(np.sum(H * each) / np.sum(each**2)) for name, each in patterns.items()}
    return material_of(ByEntries(values, H * is_left, patterns))


def _orbit(p: int, q: int, images: Sequence[Array]) -> Array:
    """The signs of the entries that equal one; zeros if it must equal its own negative."""
    signs = np.zeros((18, 18))
    signs[p, q] = signs[q, p] = 1
    while True:
        found = np.array([signs, *((g @ signs @ g.T).round() for g in images)])
        if (found.max(axis=0) * found.min(axis=0) < 0).any():
            return 0 * signs
        if np.array_equal(grown := np.sign(found.sum(axis=0)), signs):
            return signs
        signs = grown


def hessian_of(material: Material, changes: Values | None = None) -> Array:
    """The second derivatives (18, 18) of a linear material, perhaps with other constants."""
    parameters = parameters_from(material, changes or {})
    C, D, B = np.reshape([[parameters[n] for n in names.values()] for names in ENTRIES], (3, 9, 9))
    return np.block([[C, B], [B.T, D]])


def hessian_and_rates(material: Material) -> Array:
    """The second derivatives, and then their rates by each of its constants."""
    shifted = ({name: value + STEP} for name, value in constants_of(material).items())
    return np.array(
        [hessian_of(material), *(hessian_of(material, x).imag / STEP.imag for x in shifted)]
    )


def _entries(matrix: Array) -> Entries:
    return dict(zip(np.ndindex(3, 3, 3, 3), matrix.ravel().tolist()))
