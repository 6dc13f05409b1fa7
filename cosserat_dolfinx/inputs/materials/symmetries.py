"""Orthotropic materials and their special cases, in the constants of engineers.

Lakes' constants make them Cosserat materials. Each may differ for turns about each axis, and then
goes with the shear modulus of the plane normal to that axis.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Positive, Real, validated

from .arithmetic import entries_of
from .conventions import couple_ratio, read_coupling_number, read_polar_ratio, refuse_long_torsion
from .linear import Anisotropic, Entries
from .parts import Values

BY_AXIS = ("coupling_number", "torsion_length", "bending_length")
_LAKES = (*BY_AXIS, "polar_ratio")
PLANES = ((1, 2), (0, 2), (0, 1))  # normal to each axis
_INCOMPRESSIBLE = 1e-12


class Technical(NamedTuple):
    """E along each axis; and ν_ij and G_ij in the plane normal to each, with i < j."""

    young: Sequence[Any]
    poisson: Sequence[Any]
    shear: Sequence[Any]

    def cofactors(self) -> tuple[list[list[Any]], Any]:
        """Those of the compliance among the normal strains, and its determinant."""
        S = [[1 / self.young[i]] * 3 for i in range(3)]
        for (i, j), poisson in zip(PLANES, self.poisson):
            S[i][j] = S[j][i] = -poisson / self.young[i]

        def cofactor(i: int, j: int) -> Any:
            return S[i - 2][j - 2] * S[i - 1][j - 1] - S[i - 2][j - 1] * S[i - 1][j - 2]

        cofactors = [[cofactor(i, j) for j in range(3)] for i in range(3)]
        return cofactors, sum(a * b for a, b in zip(S[0], cofactors[0]))


class Symmetric(Anisotropic):
    """A material with three mirror planes."""

    cure = "Lower the sizes of its Poisson's ratios."
    cosserat_keys, lengths = _LAKES, dict.fromkeys(BY_AXIS, 3)

    @staticmethod
    def technical(constants: Values) -> Technical:
        """The classical constants, as those of an orthotropic material."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        technical = self.technical(constants := self.constants)
        if abs(technical.cofactors()[1] * np.prod(technical.young)) < _INCOMPRESSIBLE:
            raise ValueError(f"it would be infinitely stiff against some strain. {self.cure}")
        missing = [name for name in _LAKES if name not in constants]
        if 0 < len(missing) < len(_LAKES):
            raise ValueError(
                f"{', '.join(missing)} must be given too. For a classical material, leave out all "
                f"of {', '.join(_LAKES)}"
            )
        for _, torsion, bending in () if missing else _by_axis(constants):
            refuse_long_torsion(torsion, bending)

    def tensors(self, constants: Values) -> Iterable[Entries]:
        technical = self.technical(constants)
        cofactors, determinant = technical.cofactors()
        C: Entries = {(i, i, j, j): cofactors[i][j] / determinant for i, j in np.ndindex(3, 3)}
        for (i, j), shear in zip(PLANES, technical.shear):
            C[i, j, i, j] = C[j, i, j, i] = C[i, j, j, i] = C[j, i, i, j] = shear
        return with_lakes(C, constants) if constants.keys() >= set(_LAKES) else (C, {}, {})


def with_lakes(classical: Entries, constants: Values) -> Iterable[Entries]:
    """C, D and B, from a classical stiffness and the other four of Lakes' constants."""
    C, twists, bends = dict(classical), [], []
    for (i, j), (coupling_number, torsion, bending) in zip(PLANES, _by_axis(constants)):
        shear = classical[i, j, i, j]
        couple = shear * couple_ratio(coupling_number)
        C[i, j, i, j] = C[j, i, j, i] = shear + couple
        C[i, j, j, i] = C[j, i, i, j] = shear - couple
        twists.append((2 * shear) ** 0.5 * torsion)
        bends.append((4 * shear) ** 0.5 * bending)
    return C, _curvature(twists, bends, constants["polar_ratio"]), {}


def _by_axis(constants: Values) -> list[tuple[Any, ...]]:
    """N, l_t and l_b for each axis. Of two values, the first serves the axes 1 and 2."""
    rows = (entries_of(constants[name]) for name in BY_AXIS)
    return list(zip(*(row[:1] * (3 - len(row)) + row for row in rows)))


def _curvature(twists: Sequence[Any], bends: Sequence[Any], polar_ratio: Any) -> Entries:
    """D, from the roots of β + γ and of γ about each axis. Equal ones give Eringen's."""
    D: Entries = {}
    for i, j in np.ndindex(3, 3):
        D[i, i, j, j] = twists[i] * twists[j] * (1 / polar_ratio - int(i != j))
        if i != j:
            D[i, j, i, j] = bends[i] * bends[i]
            D[i, j, j, i] = twists[i] * twists[j] - bends[i] * bends[j]
    return D


def _one_or(count: int, entry: read.Reader[float]) -> PlainValidator:
    several = read.list_of(entry, count, count, "numbers, or one number")
    return PlainValidator(read.optional(lambda x: several(x) if read.is_list(x) else entry(x)))


PolarRatio = Annotated[float | None, PlainValidator(read.optional(read_polar_ratio))]


@validated
class Cubic(Symmetric):
    """E and ν along the cube's edges, and G in its faces."""

    convention = "cubic"

    young: Positive
    poisson: Real
    shear: Positive
    _: KW_ONLY
    coupling_number: Annotated[Any, PlainValidator(read.optional(read_coupling_number))] = None
    torsion_length: Annotated[Any, PlainValidator(read.optional(read.non_negative))] = None
    bending_length: Annotated[Any, PlainValidator(read.optional(read.non_negative))] = None
    polar_ratio: PolarRatio = None

    @staticmethod
    def technical(constants: Values) -> Technical:
        return Technical(*([constants[name]] * 3 for name in Technical._fields))


@validated
class TransverselyIsotropic(Symmetric):
    """Its axis is 3. A pull along that contracts it by `poisson_axial`."""

    convention = "transversely_isotropic"

    _: KW_ONLY
    young_transverse: Positive
    young_axial: Positive
    poisson_transverse: Annotated[
        float, PlainValidator(read.real_where(lambda ratio: ratio > -1, "use a number above -1"))
    ]
    poisson_axial: Real
    shear_axial: Positive
    coupling_number: Annotated[Any, _one_or(2, read_coupling_number)] = None
    torsion_length: Annotated[Any, _one_or(2, read.non_negative)] = None
    bending_length: Annotated[Any, _one_or(2, read.non_negative)] = None
    polar_ratio: PolarRatio = None

    @staticmethod
    def technical(constants: Values) -> Technical:
        young, axial = constants["young_transverse"], constants["young_axial"]
        poisson, shear = constants["poisson_transverse"], constants["shear_axial"]
        across = constants["poisson_axial"] * young / axial
        in_plane = young / (2 * (1 + poisson))
        return Technical((young, young, axial), (across, across, poisson), (shear, shear, in_plane))


@validated
class Orthotropic(Symmetric):
    """A pull along i contracts it along j by `poisson_ij`."""

    convention = "orthotropic"

    _: KW_ONLY
    young_1: Positive
    young_2: Positive
    young_3: Positive
    poisson_12: Real
    poisson_13: Real
    poisson_23: Real
    shear_12: Positive
    shear_13: Positive
    shear_23: Positive
    coupling_number: Annotated[Any, _one_or(3, read_coupling_number)] = None
    torsion_length: Annotated[Any, _one_or(3, read.non_negative)] = None
    bending_length: Annotated[Any, _one_or(3, read.non_negative)] = None
    polar_ratio: PolarRatio = None

    @staticmethod
    def technical(constants: Values) -> Technical:
        return Technical(
            [constants[f"young_{axis}"] for axis in "123"],
            [constants[f"poisson_{i + 1}{j + 1}"] for i, j in PLANES],
            [constants[f"shear_{i + 1}{j + 1}"] for i, j in PLANES],
        )
