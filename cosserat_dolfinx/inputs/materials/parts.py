"""What a material is made of: one statement of its constants, and any modifiers.

Both kinds of part hold checked numbers. But their `density` and `applied` take the constants anew,
by name, and do only plain arithmetic. So there each number may also be an array, or a UFL scalar.
A constant that varies is checked on a mesh, by making its part again with the numbers of a point.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import wraps
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import ValidationInfo, field_validator

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.validation import Input, is_list, keys_of
from cosserat_dolfinx.inputs.varying import Varying, varying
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
    """Some of a material's constants.

    Attributes:
        ranks: Those of the constants that may be lists or tensors.
        lengths: The greatest, of those that may be one number or a list.
        is_elastic: Whether its constants enter the energy.
    """

    title = "material"
    ranks: ClassVar[Mapping[str, int]] = {}
    lengths: ClassVar[Mapping[str, int]] = {}
    is_elastic: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        if check := vars(cls).get("__post_init__"):
            cls.__post_init__ = wraps(check)(lambda part: part.varies or check(part))  # type: ignore[attr-defined]

    @field_validator("*", mode="wrap")
    @classmethod
    def _or_varying(cls, value: Any, read: Callable[[Any], Any], about: ValidationInfo) -> Any:
        return varying(value, cls._rank_of(about.field_name or "", value)) or read(value)

    @classmethod
    def _rank_of(cls, name: str, value: Any) -> int:
        if name in cls.lengths and is_list(value) and len(value) <= cls.lengths[name]:
            return 1
        return cls.ranks.get(name, 0)

    @property
    def varies(self) -> bool:
        """Whether any of its constants does."""
        return any(isinstance(value, Varying) for value in self.constants.values())

    def gauges(self, changes: Values) -> Iterator[Any]:
        """For arrays of some constants: what, besides those, peaks wherever it is inadmissible."""
        yield from ()

    def cleaned(self, name: str, values: Array) -> Array:
        """What the reader of a constant would make of admissible values [cell, point, ...]."""
        return values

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

    @property
    def is_classical(self) -> bool:
        """Whether its `moduli` will be; if its constants vary, a guess."""
        return False

    def moduli_from(self, constants: Values) -> Moduli:
        """If its `moduli` have no Hessian: those for constants that may be arrays, unchecked."""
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
