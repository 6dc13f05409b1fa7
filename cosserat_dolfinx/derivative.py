"""The derivatives of a state's results by a material's constant."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from .element.shapes import Array
from .errors import InputError
from .system.constraints.plates import PlatenMotion
from .system.constraints.reactions import Reaction
from .system.fields import Fields

_NEARLY_PI = 3.0


class Derivative:
    """Each query gives the derivative of the same query of a `State`, at a fixed load factor.

    Attributes:
        name: That of the constant.
    """

    def __init__(self, name: str, state: Any, weighted: Sequence[tuple[float, Any]]) -> None:
        self.name, self._state = name, state
        self._weights, self._states = (list(each) for each in zip(*weighted))

    def of(self, result: Callable[[Any], ArrayLike]) -> Array | float:
        """That of any smooth function of the state, such as a force over a displacement."""
        found = self._sum([result(state) for state in self._states])
        return found if found.ndim else float(found)

    def at(self, point: ArrayLike) -> Fields:
        """All fields at one or many points."""
        found = [state.at(point) for state in self._states]
        turns = _on_one_side(
            [each.rotation for each in found], lambda: self._state.rotation_at(point)
        )
        rows = [vars(replace(each, rotation=turn)).values() for each, turn in zip(found, turns)]
        return Fields(*map(self._sum, zip(*rows)))

    def displacement_at(self, point: ArrayLike) -> Array:
        """The displacement at one or many points."""
        return self._sum([state.displacement_at(point) for state in self._states])

    def rotation_at(self, point: ArrayLike) -> Array:
        """The rotation vector at one or many points."""
        return self.at(point).rotation

    def integrate(self, expression: Any, on: str | int | None = None) -> Array | float:
        """The integral of a function of the fields."""
        if not callable(expression) or hasattr(expression, "ufl_shape"):
            raise InputError(
                "A derivative integrates functions of the fields, such as lambda f: f.stress. For "
                "UFL, use of(lambda state: state.integrate(...)) with that state's functions."
            )
        return self.of(lambda state: state.integrate(expression, on))

    def reaction(self, group: str | int) -> Reaction:
        """What supports and foundations exert on a group."""
        return Reaction(*map(self._sum, zip(*(state.reaction(group) for state in self._states))))

    def platen(self, group: str | int) -> PlatenMotion:
        """The motion of the platen on a group."""
        return PlatenMotion(*map(self._sum, zip(*(state.platen(group) for state in self._states))))

    @property
    def platens(self) -> dict[str, PlatenMotion]:
        """The same for all platens."""
        return {group: self.platen(group) for group in self._state.platens}

    @property
    def mean_strain(self) -> Array:
        """That of a periodic cell."""
        return self._sum([state.mean_strain for state in self._states])

    @property
    def mean_stress(self) -> Array:
        """That of a periodic cell."""
        return self._sum([state.mean_stress for state in self._states])

    @property
    def stored_energy(self) -> float:
        """The energy in the whole body."""
        return float(self.of(lambda state: state.stored_energy))

    def energy_in(self, region: str | int) -> float:
        """The energy in a volume group."""
        return float(self.of(lambda state: state.energy_in(region)))

    @cached_property
    def displacement(self) -> fem.Function:
        """The displacement field."""
        return self._function(lambda state: state.displacement)

    @cached_property
    def rotation(self) -> fem.Function:
        """The nodal rotation vectors."""
        return self._function(lambda state: state.rotation, is_rotation=True)

    def field(self, name: str) -> fem.Function:
        """Any attribute of `Fields`."""
        return self._function(lambda state: state.field(name), name == "rotation")

    def __repr__(self) -> str:
        return f"Derivative({self.name!r}, load={self._state.load:g})"

    def _sum(self, values: Sequence[ArrayLike]) -> Array:
        changes = np.array(values, float) - np.array(values[0], float)  # exactly 0 if all are alike
        return np.asarray(np.tensordot(self._weights, changes, 1))

    def _function(
        self, of: Callable[[Any], fem.Function], is_rotation: bool = False
    ) -> fem.Function:
        def rows(function: fem.Function) -> Array:
            return np.asarray(function.x.array).reshape(-1, function.function_space.dofmap.bs)

        values, own = [rows(of(state)) for state in self._states], of(self._state)
        result = own.copy()
        rows(result)[:] = self._sum(
            _on_one_side(values, lambda: rows(own)) if is_rotation else values
        )
        return result


def _on_one_side(rotations: list[Array], own: Callable[[], Array]) -> list[Array]:
    """A rotation vector flips as its angle passes π. Let each go on as the state's own does."""
    if not (np.linalg.norm(rotations[0], axis=-1) > _NEARLY_PI).any():
        return rotations
    vectors = np.array(rotations)
    angles = np.linalg.norm(vectors, axis=-1, keepdims=True)
    is_flipped = (np.vecdot(vectors, own())[..., None] < 0) & (angles > _NEARLY_PI)
    return list(vectors * (1 - 2 * np.pi * is_flipped / np.maximum(angles, _NEARLY_PI)))
