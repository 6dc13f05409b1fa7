"""The material: an energy density and the values of its parameters."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.varying import Product, Varying
from cosserat_dolfinx.physics.energies import Expr, internal_energy

from .conventions import COUPLE_STRESS_RATIO, Classical, Dislocation, Eringen, Lakes
from .custom import Custom
from .linear import Linear
from .modifiers import Chirality, Hyperfoam, Inertia, NeoHooke, Orientation, PointwiseOrientation
from .moduli import Moduli
from .parts import Density, Modifier, Part, Slot, Statement, Values
from .symmetries import Cubic, Orthotropic, TransverselyIsotropic

CONVENTIONS: dict[str, type[Statement]] = {
    kind.convention: kind
    for kind in (
        *(Dislocation, Lakes, Eringen, Classical),
        *(Linear, Cubic, TransverselyIsotropic, Orthotropic),
    )
}
"""Each names a method of `Material`, and a choice in case files."""


@dataclass(frozen=True, repr=False)
class Material:
    """A material. Make one with a static method, such as `lakes`, `classical` or `linear`.

    Methods such as `chiral` and `neo_hooke` give a changed one. They combine in any order.
    Any constant may vary: as a function of x, a DOLFINx function or an array of values per cell.

    Attributes:
        energy: The density `energy(strain, wryness, **parameters)` per reference volume, in UFL.
    """

    energy: Callable[..., Expr]
    _values: tuple[tuple[str, Any], ...]  # the parameters; or the constants, if any varies
    _moduli: Moduli | None = field(compare=False)
    _stated: Statement = field(compare=False)
    _modifiers: tuple[Modifier, ...]

    @staticmethod
    def dislocation(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from its constants `mu, lam, mu_c, alpha, length`.

        `alpha` holds the three weights of the curvature energy, and `length` is Lc.
        """
        return material_of(Dislocation(*values, **constants))

    @staticmethod
    def lakes(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from Lakes' technical constants.

        They are `young, poisson, coupling_number, torsion_length, bending_length, polar_ratio`.
        """
        return material_of(Lakes(*values, **constants))

    @staticmethod
    def eringen(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from Eringen's constants `lam, mu, kappa, alpha, beta, gamma`."""
        return material_of(Eringen(*values, **constants))

    @staticmethod
    def classical(*values: Any, **constants: Any) -> "Material":
        """A material with no microstructure, from `young` and `poisson`.

        Its energy sees the stretch alone. It carries no couples, and its rotation is polar F.
        """
        return material_of(Classical(*values, **constants))

    @staticmethod
    def linear(*values: Any, **constants: Any) -> "Material":
        """The energy e : C : e / 2 + K : D : K / 2 + e : B : K, from 3×3×3×3 arrays `C, D, B`.

        With small rotations θ, e_ij = ∂u_i/∂x_j + ε_ijk θ_k and K_ij = ∂θ_i/∂x_j. A C that cannot
        tell e from eᵀ gives a classical material, if D and B are 0 or left out. It may then be a
        6×6 matrix: xx yy zz yz xz xy, with engineering shears.
        """
        return material_of(Linear(*values, **constants))

    @staticmethod
    def cubic(*values: Any, **constants: Any) -> "Material":
        """A cubic material, from `young`, `poisson` and `shear` in the cube's axes.

        It is classical without Lakes' `coupling_number, torsion_length, bending_length` and
        `polar_ratio`.
        """
        return material_of(Cubic(*values, **constants))

    @staticmethod
    def transversely_isotropic(**constants: Any) -> "Material":
        """A material that is isotropic about z.

        Its constants are `young_transverse, young_axial, poisson_transverse, poisson_axial` and
        `shear_axial`, and any of Lakes' as for `cubic`. N, l_t and l_b may be pairs: for turns
        about a transverse axis, and about z.
        """
        return material_of(TransverselyIsotropic(**constants))

    @staticmethod
    def orthotropic(**constants: Any) -> "Material":
        """A material with three mirror planes.

        Its constants are `young_1` to `young_3`, `poisson_ij` and `shear_ij` for ij = 12, 13, 23,
        and any of Lakes' as for `cubic`. N, l_t and l_b may have a value for turns about each axis.
        """
        return material_of(Orthotropic(**constants))

    @staticmethod
    def custom(energy: Callable[..., Expr], /, **parameters: Any) -> "Material":
        """A material with your own `energy(strain, wryness, **parameters)`, written in UFL.

        The strain is Ū − 1, the wryness is K, and both are 3×3. The parameters are numbers here and
        reach the energy as UFL scalars, so new values need no new compilation.
        """
        return material_of(Custom.of(energy, parameters))

    def chiral(self, chirality: float) -> "Material":
        """This material plus the energy χ (e : K + e : Kᵀ): it twists when pulled."""
        return modified(self, Chirality(chirality))

    def neo_hooke(self) -> "Material":
        """The neo-Hooke material that equals this isotropic one at small strains."""
        return modified(self, NeoHooke())

    def hyperfoam(self, exponents: Any, weights: Any = None) -> "Material":
        """The Ogden–Hill foam that equals this isotropic material at small strains.

        Its terms have the `exponents` α_k, and moduli μ_k in proportion to the `weights`.
        """
        return modified(self, Hyperfoam(exponents, weights))

    def oriented(self, axes: Any) -> "Material":
        """This material, turned so that its axes are the columns of a rotation, which may vary."""
        orientation = Orientation(axes)
        if earlier := modifier_of(self, Orientation):
            both: Any = orientation.axes, earlier.axes
            varies = orientation.varies or earlier.varies
            orientation = Orientation(Product(both) if varies else np.matmul(*both))  # type: ignore[arg-type]
        if orientation.varies:
            orientation = PointwiseOrientation(orientation.axes)
        return modified(self, orientation)

    def with_inertia(self, density: Any, microinertia: Any = 0.0) -> "Material":
        """This material with the kinetic energy ρ |v|²/2 + ρ j |ω|²/2, for vibrations and waves.

        The `density` ρ is per undeformed volume, and the `microinertia` j is a length squared.
        """
        return modified(self, Inertia(density, microinertia))

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of the energy's parameters, by name."""
        _require_uniform(self)
        return dict(self._values)

    @property
    def shear_modulus(self) -> float:
        """μ at rest: averaged over the axes, or the median of a linear material's five."""
        return moduli_of(self).shear

    @property
    def couple_modulus(self) -> float:
        """μc at rest, averaged over the axes. At 0, only a support can hold a uniform rotation."""
        return moduli_of(self).couple

    @property
    def bending_length(self) -> float:
        """l_b at rest, from 4 μ l_b² = ∂²W/∂K₀₁² averaged over the axes."""
        return moduli_of(self).bending_length

    @property
    def notices(self) -> tuple[str, ...]:
        """What a user should know before trusting results with this material."""
        return () if varying_constants(self) else notices_of(self, may_lock=True)

    def as_dislocation(self) -> dict[str, Any]:
        """The keywords of `Material.dislocation` that give this material."""
        return read.Input.describe(self._constants("as_dislocation"))

    def as_lakes(self) -> dict[str, Any]:
        """The keywords of `Material.lakes` that give this material."""
        return read.Input.describe(self._constants("as_lakes").to_lakes())

    def as_eringen(self) -> dict[str, Any]:
        """The keywords of `Material.eringen` that give this material."""
        return read.Input.describe(self._constants("as_eringen").to_eringen())

    def describe(self) -> dict[str, Any]:
        """What was stated, as plain JSON: the keys of a case file, or the energy's name."""
        keys = {key: value for part in parts_of(self) for key, value in part.describe().items()}
        is_only_chiral = modifier_of(self, Chirality) and "model" not in keys
        return keys | ({"model": "chiral"} if is_only_chiral else {})

    def __repr__(self) -> str:
        return f"Material({', '.join(f'{k}={v!r}' for k, v in self.describe().items())})"

    def _constants(self, asked: str) -> Dislocation:
        _require_uniform(self)
        stated = self._stated
        if not (
            isinstance(stated, Dislocation | Lakes | Eringen) and self.energy is internal_energy
        ):
            raise InputError(
                f"material: {asked}() needs the isotropic quadratic energy of a Cosserat material. "
                "Call it on one straight from Material.lakes, Material.eringen or "
                "Material.dislocation."
            )
        return stated.to_dislocation()


def notices_of(material: Material, may_lock: bool) -> tuple[str, ...]:
    """`Material.notices`, for an element that may lock under a large μc, or cannot."""
    ratio, cure = material.couple_modulus / material.shear_modulus, 'coupling = "regge" does not.'
    if is_classical(material):
        return ()
    if not is_custom(material) and 1 in np.ravel(constants_of(material).get("coupling_number", 0)):
        notice = "N = 1 stands for an infinite μc. It runs at μc = 10⁴ μ (N = 0.99995)."
        return (notice + f" Coarse curved cells can lock there; {cure}" * may_lock,)
    if may_lock and ratio > 1.01 * COUPLE_STRESS_RATIO:
        return (
            f"μc is {ratio:.3g} μ. Above 10⁴ μ the material hardly changes, but curved cells lock "
            f"and come out too stiff; {cure}",
        )
    if not moduli_of(material).follows_turns(slice(3)):
        return (
            f"With μc = 0{' about some axis' * bool(ratio)} the rotations do not follow small "
            "deformations. A support must hold them, and a small tension can make them unstable.",
        )
    return ()


def moduli_of(material: Material) -> Moduli:
    """All that is known of a material at rest."""
    _require_uniform(material)
    assert material._moduli
    return material._moduli


def varying_constants(material: Material) -> dict[str, Varying]:
    """Those that are not the same everywhere."""
    constants = {} if material._moduli else constants_of(material)
    return {name: value for name, value in constants.items() if isinstance(value, Varying)}


def _require_uniform(material: Material) -> None:
    if names := list(varying_constants(material)):
        raise InputError(
            f"material: this needs the same constants everywhere, and {names[0]} varies. Use a "
            "material with numbers for its constants."
        )


def is_custom(material: Material) -> bool:
    """Whether its energy is the user's own."""
    return isinstance(material._stated, Custom)


def is_classical(material: Material) -> bool:
    """Whether it sees the stretch alone."""
    return material._moduli.is_classical if material._moduli else material._stated.is_classical


def is_chiral(material: Material) -> bool:
    """Whether it is known to differ from all of its mirror images."""
    modifier = modifier_of(material, Chirality)
    return bool(modifier and modifier.chirality)


def material_of(stated: Statement, modifiers: Iterable[Modifier] = ()) -> Material:
    """Check the parts against each other, and put them together. The last of each kind counts."""
    by_slot = {modifier.slot: modifier for modifier in modifiers}
    kept = tuple(by_slot[slot] for slot in Slot if slot in by_slot)
    if any(part.varies for part in (stated, *kept)):
        return _graded(stated, kept)
    moduli = stated.moduli()
    for modifier in kept:
        moduli = modifier.checked(stated, moduli)
    energy, parameters, _ = _density(stated, kept, _constants_of([stated, *kept]))
    return Material(energy, tuple(parameters.items()), moduli, stated, kept)


def _graded(stated: Statement, modifiers: tuple[Modifier, ...]) -> Material:
    """Its parts are checked against each other once a mesh gives them values."""
    constants = _constants_of([stated, *modifiers])
    blanks = {
        name: np.full((3,) * part.ranks.get(name, 0), np.nan)
        for part in (stated, *modifiers)
        for name, value in part.constants.items()
        if isinstance(value, Varying)
    }
    with np.errstate(all="ignore"):
        energy = _density(stated, modifiers, constants | blanks).energy
    return Material(energy, tuple(constants.items()), None, stated, modifiers)


def modified(material: Material, modifier: Modifier) -> Material:
    """The material with one more modifier, which takes the place of any of its kind."""
    return material_of(material._stated, [*material._modifiers, modifier])


def modifier_of[T: Modifier](material: Material, kind: type[T]) -> T | None:
    """Its modifier of a class, if it has one."""
    return next((each for each in material._modifiers if isinstance(each, kind)), None)


def constants_of(material: Material) -> dict[str, Any]:
    """The constants by the names that the user gave, with those of its modifiers.

    Most are numbers. Some are tuples, as the paper's `alpha`, or tuples of rows, as `axes`.
    """
    return _constants_of(parts_of(material))


def with_constants(material: Material, /, **changes: Any) -> Material:
    """The same material with other values for some of its constants, checked as usual."""
    known = constants_of(material)
    for name in sorted(changes.keys() - known.keys()):
        raise InputError(f"material: {read.unknown_key(name, known)}")

    def changed[T: Part](part: T) -> T:
        own = {name: changes[name] for name in part.constants if name in changes}
        return part.changed(own) if own else part

    return material_of(changed(material._stated), map(changed, material._modifiers))


def parameters_from(material: Material, constants: Values) -> dict[str, Any]:
    """`material.parameters`, in their order, if some or all constants had these values instead.

    Nothing is checked. Each number in them may be a float, an array or a UFL scalar.
    """
    given = {**constants_of(material), **constants}
    return _density(material._stated, material._modifiers, given).parameters


def parts_of(material: Material) -> list[Part]:
    """Its statement, and then its modifiers."""
    return [material._stated, *material._modifiers]


def _constants_of(parts: Iterable[Part]) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    for part in parts:
        for name in sorted(part.constants.keys() & constants.keys()):
            raise InputError(f"material: the name {name} is needed twice. Rename that parameter.")
        constants |= part.constants
    return constants


def _density(stated: Statement, modifiers: Iterable[Modifier], constants: Values) -> Density:
    density = stated.density(constants)
    for modifier in modifiers:
        density = modifier.applied(density, constants)
    return density._replace(parameters=dict(sorted(density.parameters.items())))
