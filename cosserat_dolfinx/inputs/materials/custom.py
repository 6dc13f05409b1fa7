"""A user's own energy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.varying import varying
from cosserat_dolfinx.physics.energies import Expr

from .at_rest import moduli_at_rest
from .moduli import Moduli
from .parts import Density, Statement, Values


@dataclass(frozen=True)
class Custom(Statement):
    """Its constants are the energy's parameters."""

    convention = "custom"

    energy: Callable[..., Expr]
    values: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, energy: Callable[..., Expr], parameters: Values) -> Self:
        """From what the user gave."""
        if not callable(energy):
            raise InputError(
                f"material: energy = {read.shown(energy)}: use a function "
                "energy(strain, wryness, **parameters) that returns a UFL scalar."
            )
        values = (
            (name, read.read_key(f"material: {name}", _parameter, value))
            for name, value in sorted(parameters.items())
        )
        return cls(energy, tuple(values))

    @property
    def constants(self) -> dict[str, Any]:
        return dict(self.values)

    def changed(self, changes: Values) -> Self:
        return self.of(self.energy, {**self.constants, **changes})

    def density(self, constants: Values) -> Density:
        return Density(self.energy, {name: constants[name] for name in self.constants})

    def moduli(self) -> Moduli:
        return moduli_at_rest(self.energy, self.constants)

    def describe(self) -> dict[str, Any]:
        return {"energy": read.function_name(self.energy), "parameters": self.constants}


def _parameter(value: Any) -> Any:
    return varying(value, 0) or read.real(value)
