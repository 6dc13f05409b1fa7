"""What a material is made of: one statement of its constants, and any modifiers.

Both kinds of part hold checked numbers. But their `density` and `applied` take the constants anew,
by name, and do only plain arithmetic. So there each number may also be an array, or a UFL scalar.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Self

from cosserat_dolfinx.inputs.validation import Input, keys_of
from cosserat_dolfinx.physics.energies import Expr

from .moduli import Moduli

type Values = Mapping[str, Any]
"""Constants by name. Each is a number, or a tuple of numbers or of such tuples."""


class Density(NamedTuple):
    """`energy(strain, wryness, **parameters)`, and whether it is known to have no axes."""

    energy: Callable[..., Expr]
    parameters: dict[str, Any]
    is_isotropic: bool = False


class Part(Input):
    """Some of a material's constants."""

    title = "material"

    @property
    def constants(self) -> dict[str, Any]:
        """Those that were given, by the user's names."""
        given = {key: getattr(self, key) for key in keys_of(type(self))}
        return {key: value for key, value in given.items() if value is not None}

    def changed(self, changes: Values) -> Self:
        """With other values for some constants, checked."""
        return replace(self, **changes)  # type: ignore[type-var]

    def describe(self) -> dict[str, Any]:
        """Its keys in a case file."""
        return {key: value for key, value in super().describe().items() if value is not None}


class Statement(Part):
    """The constants that a material starts from. `convention` names its method of `Material`."""

    convention: ClassVar[str]

    def density(self, constants: Values) -> Density:
        """The energy, with the parameters that follow from such constants."""
        raise NotImplementedError

    def moduli(self) -> Moduli:
        """What it does at rest. An InputError says why it is not stable there."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        return {"convention": self.convention, **super().describe()}


class Slot(IntEnum):
    """A material has at most one modifier of each kind. They act in this order."""

    LAW = 0
    AXES = 1
    CHIRALITY = 2
    INERTIA = 3


class Modifier(Part):
    """A change to a material. By default it only carries its constants along."""

    slot: ClassVar[Slot]

    def applied(self, density: Density, constants: Values) -> Density:
        """The changed energy."""
        return density

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        """The changed moduli. An InputError says why it does not suit the material."""
        return moduli
