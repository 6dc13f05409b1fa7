"""A converged state of the body."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from .derivative import Derivative
from .element import quaternions
from .element.shapes import Array
from .errors import InputError, did_you_mean
from .estimation.defects import Recovery
from .estimation.estimate import Estimate
from .estimation.frequencies import frequency_errors, warn_if_coarse
from .inputs import validation as read
from .inputs.plan import read_modes
from .results.pictures.fields import field_figure
from .results.pictures.figures import delivered
from .runtime.departures import roll_call
from .solver.linearisation import Equilibrium
from .solver.sensitivity import Neighbour, Sensitivity
from .solver.stability.buckling import Mode
from .solver.statistics import Statistics
from .solver.waves.vibration import natural_modes, require_modes
from .system.action import InternalEnergy, fill, nodal_function
from .system.capacity import naming_exhaustion
from .system.constraints.plates import PlatenMotion
from .system.constraints.reactions import Reaction
from .system.fields import Fields, lattice_element
from .system.model import Model
from .system.probing.integrals import integral
from .system.probing.probes import displacements_at, fields_at, rows_of
from .system.spaces import new_function
from .system.terms.inertia import Mass
from .system.terms.mean_stress import mean_stress
from .system.variation import Variation, varied_regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BucklingMode(NamedTuple):
    """A critical load, and the motion that starts there.

    Attributes:
        load: The load factor at which the tangent is singular.
        estimated: False if the path has crossed that load. Otherwise it is extrapolated.
        displacement: Scaled so that the largest component of `rotation`, or of `displacement` over
            the diagonal of the body's bounding box, is 1.
        rotation: The spin about the fixed axes.
    """

    load: float
    estimated: bool
    displacement: fem.Function
    rotation: fem.Function


class Vibration(NamedTuple):
    """A natural mode: the body moves as its fields times exp(growth_rate t) cos(2π frequency t).

    Attributes:
        frequency: In cycles per time. It is 0 for a mode that buckles.
        growth_rate: 0, unless the mode buckles or flutters.
        estimated_error: The relative one that the mesh leaves in the frequency.
        displacement: With the `rotation`, scaled as in a `BucklingMode`.
    """

    frequency: float
    growth_rate: float
    estimated_error: float
    displacement: fem.Function
    rotation: fem.Function


class State:
    """A snapshot: later steps do not change it.

    Under MPI, every rank must make the same queries, and gets the same answers. In a 2D problem,
    points and vectors have two components, and rotations and couples one.

    Attributes:
        load: The load factor.
        stable: Whether the state is stable, or None where that was not or cannot be checked.
        statistics: What the run had cost up to here.
        mesh: The mesh that was used, which an `accuracy` refines.
        method: Likewise the method.
        estimated_errors: With an `accuracy`, the relative error of each answer by its key in
            summary.json, such as "probes.tip.cauchy_stress". It is infinite if there is no limit.
    """

    def __init__(
        self,
        model: Model,
        equilibrium: Equilibrium,
        stable: bool | None,
        statistics: Statistics,
        modes: tuple[Mode, ...],
        estimate: Callable[[], Estimate] | None,
        errors: Mapping[str, float],
    ) -> None:
        self._modes, self._estimate, self.estimated_errors = modes, estimate, dict(errors)
        self.mesh, self.method = model.body.mesh, model.body.method
        self.load, self.stable, self.statistics = equilibrium.load, stable, statistics
        self._model, self._equilibrium, self._at = model, equilibrium, equilibrium.at
        self._vibrations: tuple[Vibration, ...] = ()
        self._shape = model.body.unknowns.elements.shape

    def at(self, point: ArrayLike) -> Fields:
        """All fields at a point of the undeformed body; or at many, which are rows of an array."""
        roll_call(self._model.comm)
        points = read.read_key("point", read.points, point)
        found = fields_at(self._model.body, np.atleast_2d(points), self._at)
        return found if points.ndim == 2 else rows_of(found)[0]

    def displacement_at(self, point: ArrayLike) -> Array:
        """The displacement at one or many points of the undeformed body."""
        roll_call(self._model.comm)
        points = read.read_key("point", read.points, point)
        return displacements_at(self._model.body, np.atleast_2d(points), self._at).reshape(
            points.shape
        )

    def rotation_at(self, point: ArrayLike) -> Array:
        """The rotation vector at one or many points. Its angle is at most π."""
        return self.at(point).rotation

    def integrate(self, expression: Any, on: str | int | None = None) -> Array | float:
        """The integral over a group of the undeformed body, or over all of it.

        Args:
            expression: A number, a UFL expression, or a function such as `lambda f: f.stress`. That
                gets the `Fields` at many points, with their `x` and on outer faces their `normal`,
                and returns a row for each point.
            on: A group of any kind. In 2D, volumes and faces have the body's thickness.
        """
        roll_call(self._model.comm)
        found = integral(self._model.body, self._at, expression, on)
        return found if found.ndim else float(found)

    def plot(
        self,
        field: str = "rotation",
        component: str | None = None,
        *,
        path: str | os.PathLike[str] | None = None,
        axes: "Axes | None" = None,
        scale: float | None = None,
        azimuth: float = -55.0,
        elevation: float = 25.0,
    ) -> "Figure":
        """Draw a field on the deformed body, as a Matplotlib figure that a notebook shows.

        Args:
            field: A name that `field` takes.
            component: Such as "x" or "xy"; by default the norm.
            path: A file to save it in.
            axes: Matplotlib's, to draw on instead of a new figure.
            scale: A factor on the displacement; by default, one that makes it visible.
            azimuth: The viewer's direction about the z axis, in degrees from the x axis.
            elevation: The viewer's direction above the xy plane, in degrees.
        """
        values, body = self._fields_with(field), self._model.body
        scale = read.read_key("scale", read.optional(read.real), scale)
        view = (
            read.read_key("azimuth", read.real, azimuth),
            read.read_key("elevation", read.real, elevation),
        )
        figure = field_figure(body, self.load, values, field, component, scale, view, axes)
        return delivered(figure, path, body.comm)

    def reaction(self, group: str | int) -> Reaction:
        """What the supports, foundations and obstacles on a group exert on the body."""
        roll_call(self._model.comm)
        found = self._model.reaction(group, self._at, self.load, self._equilibrium.residual.forces)
        moves, turns = self._shape.moves, self._shape.turns
        return Reaction(found.force[moves], found.moment[turns], found.couple[turns])

    def platen(self, group: str | int) -> PlatenMotion:
        """How the platen on a group has moved."""
        roll_call(self._model.comm)
        translation, rotation = self._model.supports.plate_on(group).motion(self._at, self.load)
        return PlatenMotion(translation[self._shape.moves], rotation[self._shape.turns])

    @property
    def platens(self) -> dict[str, PlatenMotion]:
        """The same for all platens, by their groups."""
        groups = (str(plate.platen.on) for plate in self._model.supports.plates.values())
        return {group: self.platen(group) for group in groups}

    @property
    def mean_strain(self) -> Array:
        """The mean of F − 1 in a periodic cell. It is NaN in the columns that have no period."""
        roll_call(self._model.comm)
        return self._model.periodicity.mean_strain(self._at)[self._shape.moves, self._shape.moves]

    @property
    def mean_stress(self) -> Array:
        """The mean first Piola stress of a periodic cell, whose volume includes its voids."""
        roll_call(self._model.comm)
        terms, forces = (
            self._equilibrium.workspace.equations.terms,
            self._equilibrium.residual.forces,
        )
        stress = mean_stress(self._model.periodicity, terms, self._at, self.load, forces)
        return stress[self._shape.moves, self._shape.moves]

    @property
    def stored_energy(self) -> float:
        """The energy stored in the whole body."""
        roll_call(self._model.comm)
        return self._at.unknowns.total(float(self._cell_energies.sum()))

    @property
    def estimated_error(self) -> float | None:
        """The relative error of the response that does work with the loads and prescribed motions.

        None with `estimate=False`.
        """
        roll_call(self._model.comm)
        return self._estimate().error if self._estimate else None

    def energy_in(self, region: str | int) -> float:
        """The energy stored in a volume group."""
        roll_call(self._model.comm)
        cells = self._model.body.mesh.cells(region)
        return self._at.unknowns.total(float(self._cell_energies[cells].sum()))

    @cached_property
    def displacement(self) -> fem.Function:
        """The displacement field."""
        roll_call(self._model.comm)
        nodes = self._at.unknowns.displacement
        values = self._at.displacement[nodes.of_cells]
        return nodal_function(self._at.unknowns, nodes, "displacement", values)

    @cached_property
    def rotation(self) -> fem.Function:
        """The nodal rotation vectors. Between nodes, `rotation_at` is the true interpolant."""
        roll_call(self._model.comm)
        nodes = self._at.unknowns.rotation
        values = quaternions.log(self._at.material_rotation)[nodes.of_cells]
        return nodal_function(self._at.unknowns, nodes, "rotation", values)

    @cached_property
    def modes(self) -> tuple[BucklingMode, ...]:
        """The critical loads known so far, as many as the run's `modes` at most."""
        if self._modes:
            roll_call(self._model.comm)
        unknowns = self._at.unknowns
        return tuple(
            BucklingMode(
                mode.load,
                mode.estimated,
                nodal_function(unknowns, unknowns.displacement, "mode", mode.displacement),
                nodal_function(unknowns, unknowns.rotation, "mode_rotation", mode.rotation),
            )
            for mode in self._modes
        )

    def vibrations(self, count: int = 6) -> tuple[Vibration, ...]:
        """The lowest modes of small vibrations about this state, without removed rigid motions."""
        roll_call(self._model.comm)
        if (count := read.read_key("count", read_modes, count)) > len(self._vibrations):
            state, body = self._equilibrium, self._model.body
            require_modes(equations := state.workspace.equations, count)
            with naming_exhaustion(body.mesh):
                modes = natural_modes(state, mass := Mass(body, self._at), count)
            errors = frequency_errors(Recovery(equations), mass, self.load, modes)
            warn_if_coarse(body.comm, errors, "mode")
            self._vibrations = tuple(
                Vibration(mode.frequency, mode.growth_rate, error, *self._functions(mode.motion))
                for mode, error in zip(modes, errors.tolist())
            )
        return self._vibrations[:count]

    def derivative(self, name: str, region: str | int | None = None) -> Derivative:
        """The derivatives of all results by a constant of the material, for one back-substitution.

        Args:
            name: In the convention that the material was given in. An entry of a list is named
                as in "alpha[0]".
            region: Whose material is meant, if several have such a constant.
        """
        roll_call(self._model.comm)
        variation = Variation(self._model, *varied_regions(self._model, name, region))
        with naming_exhaustion(self.mesh):
            neighbours = self._sensitivity(variation)[1]
        return derivative_from(self, variation.name, neighbours)

    def field(self, name: str) -> fem.Function:
        """Any attribute of `Fields`, or "contact_pressure". The function may jump between cells."""
        values, body = self._fields_with(name)[name], self._model.body
        if axes := {"displacement": self._shape.moves, "rotation": self._shape.turns}.get(name):
            values = values[..., axes]
        lattice = lattice_element(body)
        element = basix.ufl.element(
            "DG",
            lattice.cell_type,
            lattice.degree,
            lagrange_variant=lattice.lagrange_variant,
            shape=values.shape[2:] or None,
        )
        return fill(new_function(body.mesh, element, name), np.ascontiguousarray(values))

    @cached_property
    def action(self) -> ufl.Form:
        """The action functional: the stored energy less the work of forces fixed in space."""
        roll_call(self._model.comm)
        energy = InternalEnergy(self._model.equations.kernel)
        energy.update(self._at)
        return energy.less_work(self._model.loads, self.load)

    def _functions(self, motion: Array) -> list[fem.Function]:
        unknowns = self._at.unknowns
        values = unknowns.with_ghosts(motion)
        names = {"vibration": unknowns.displacement, "vibration_rotation": unknowns.rotation}
        return [
            nodal_function(unknowns, nodes, name, values[nodes.dofs[nodes.of_cells]])
            for name, nodes in names.items()
        ]

    def _fields_with(self, name: str) -> dict[str, Array]:
        roll_call(self._model.comm)
        names = [field.name for field in fields(Fields)]
        names += ["contact_pressure"] * bool(self._model.contacts)
        if name not in names:
            hint = did_you_mean(str(name), names)
            raise InputError(f'No field "{name}".{hint} The fields are: {", ".join(names)}.')
        return self._model.fields(self._at)

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self._equilibrium)

    @cached_property
    def _cell_energies(self) -> Array:
        return self._model.energies(self._at)

    def __repr__(self) -> str:
        return f"State(load={self.load:g}, stable={self.stable})"


def bare_state(model: Model, equilibrium: Equilibrium) -> State:
    """One of no run, whose stability and error are not known."""
    return State(model, equilibrium, None, equilibrium.workspace.statistics, (), None, {})


def derivative_from(state: State, name: str, neighbours: Sequence[Neighbour]) -> Derivative:
    """What users read, from the solver's states along a tangent."""
    weighted = [(each.weight, bare_state(each.model, each.state)) for each in neighbours]
    return Derivative(name, state, weighted)


def equilibrium_of(state: State) -> Equilibrium:
    """A state as the solver knows it."""
    return state._equilibrium
