"""A discretised problem: its equations, and the ways to evaluate a solution of them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cache, cached_property
from itertools import islice, product
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, shape_of
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import (
    Condition,
    Eigenstrain,
    MeanStress,
    Periodic,
    Support,
)
from cosserat_dolfinx.inputs.conditions.base import telling_loads
from cosserat_dolfinx.inputs.conditions.periodic import Mean
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.inputs.section import Section
from cosserat_dolfinx.runtime.parallel import warn

from .assembly import CellKernel
from .body import Body
from .configuration import Configuration
from .constraints.mirrors import false_mirrors
from .constraints.periodicity import Periodicity
from .constraints.reactions import Reaction, reaction
from .constraints.removal import MOST_PIECES, removal_of
from .constraints.rigid_motions import loose_pieces, refusal
from .constraints.supports import Supports
from .energy import cell_energies
from .equations import Equations
from .fields import Sampler, lattice_element
from .grading.eigenstrains import refuse_inversion
from .periodic.tiling import Pair, Tiling, tiling_of_sides
from .places import Place
from .probing.probes import Probes, refuse_other_dimension
from .terms.balance import refuse_unbalanced
from .terms.bearing import Bearing
from .terms.contact.collision import refuse_collision
from .terms.contact.obstacle import PROMISED, Contact
from .terms.contact.pressure import contact_pressure
from .terms.mean_stress import Stressing
from .terms.term import Term, term_of

_LEVELS_CHECKED = 20
_ANY_LEVELS = tuple(step / 32 for step in range(1, 33))  # arc-length control finds its own


class Model:
    """Checked on construction, before anything compiles. Every method is collective.

    A `tiling` stands for periodic conditions, in a linear analysis that finds any null pivots.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Mapping[Any, Material],
        conditions: Sequence[Condition],
        method: Method,
        section: Section | None = None,
        removes_rigid_motions: bool = False,
        tiling: Tiling | None = None,
    ) -> None:
        self.material, self._stated = material, conditions
        self.conditions = conditions = [
            each.fitted_to(shape_of(mesh.domain)) for each in conditions
        ]
        self.comm = mesh.comm
        self.body = body = Body(mesh, material, method, section, conditions)
        supports = [each for each in conditions if isinstance(each, Support)]
        means = [each for each in conditions if isinstance(each, Mean)]
        self._tiling, tiling = tiling, tiling or _tiling(mesh, conditions)
        self.supports = Supports(supports, body.unknowns, tiling, means)
        platens = {plate.platen.on: plate for plate in self.supports.plates.values()}
        warnings, terms = [*body.warnings, *self.supports.warnings], self.loads
        for term in terms:
            plate = platens.get(term.condition.on)
            warnings += plate.doubts(term.condition) if plate else term.warnings
        self.bearings = [term for term in terms if isinstance(term, Bearing)]
        restraints = [each.restraints() for each in self.bearings]
        pieces = loose_pieces(body, self.supports, restraints, only_rigid=bool(self._tiling))
        loose = list(islice(pieces, MOST_PIECES + 1))
        if tiling and not tiling.bodies.any() and (tiling.is_full or not (supports or restraints)):
            removes_rigid_motions = True  # such a cell lies anywhere in its lattice
        if loose and not removes_rigid_motions:
            if tiling and not (supports or restraints):
                tiling.require_one_body()
            raise refusal(loose[0], has_bearings=bool(restraints))
        self.removal = removal_of(body, loose)
        for message in [*warnings, *false_mirrors(body, self.supports)]:
            warn(self.comm, message)
        self.kernel = _lazy_kernel(body)

    def with_body(self, body: Body) -> "Model":
        """The same, unchecked, with a body that differs only in its parameters."""
        model = copy(self)
        for name in ("equations", "lattice"):
            vars(model).pop(name, None)
        model.body, model.kernel = body, _lazy_kernel(body)
        return model

    def with_material(self, material: Material | Mapping[Any, Material]) -> "Model":
        """The same, of another material."""
        body, tiling = self.body, self._tiling
        removes = self.removal is not None
        return Model(body.mesh, material, self._stated, body.method, body.section, removes, tiling)

    @property
    def periodicity(self) -> Periodicity:
        """That of a model which must have one."""
        if not self.supports.periodicity:
            raise InputError(
                "Only a periodic cell has a mean strain and stress. Add cd.Periodic conditions."
            )
        return self.supports.periodicity

    @property
    def loads(self) -> list[Term]:
        """New terms for all conditions that exert forces, and are not supports."""
        others = Support | Periodic | Mean | Eigenstrain
        terms = [term_of(c, self.body) for c in self.conditions if not isinstance(c, others)]
        stresses = (each for each in self.conditions if isinstance(each, MeanStress))
        return terms + [Stressing(each, self.body, self.periodicity) for each in stresses]

    @cached_property
    def equations(self) -> Equations:
        """The equations outside of any run."""
        return Equations.of(self.body, self.supports, self.loads, (), self.kernel, self.removal)

    def equations_for(self, plan: Plan) -> Equations:
        """The equations of a new run, whose functions have been tried at some of its loads."""
        terms = self.loads
        for term in terms:
            term.prepare(plan.levels, _samples(plan))
        if sharp := [str(term.condition) for term in terms if term.is_concentrated]:
            warn(
                self.comm,
                f"stress, displacement and energy do not converge at a concentrated force "
                f"({', '.join(sharp)}) as the mesh is refined. Values further away do.",
            )
        levels = telling_loads(self.conditions, _ANY_LEVELS if plan.by_arc_length else plan.levels)
        if self.removal:
            refuse_unbalanced(self.body, self.removal, terms, levels)
        return Equations.of(self.body, self.supports, terms, levels, self.kernel, self.removal)

    def check(self, plan: Plan) -> None:
        """Refuse now what would otherwise stop a run halfway."""
        if plan.solver == "iterative" and self.body.section:
            raise InputError(
                "The iterative solver is for 3D problems. In 2D the factors stay sparse, so leave "
                "out solver to use the direct one."
            )
        if plan.solver == "iterative" and self.contacts:
            raise InputError(
                f"The iterative solver cannot deal with the stiffness of the "
                f"{self.contacts[0].condition}. Leave out solver."
            )
        if plan.solver == "iterative" and self.supports.periodicity:
            raise InputError(
                "The iterative solver's multigrid does not reach across periodic sides. Leave out "
                "solver to use the direct one."
            )
        if plan.accuracy and self.supports.periodicity:
            raise InputError(
                "accuracy refines cells one by one, after which periodic sides would not match. "
                "Leave it out, and check the mesh with compare_refined or --refine."
            )
        if plan.accuracy and plan.accuracy < PROMISED and self.contacts:
            raise InputError(
                f"The {self.contacts[0].condition} keeps the body out only to {PROMISED:.1%} of "
                f"the indentation. Use accuracy = {PROMISED:g} or more."
            )
        names, points = [f'The probe "{name}" at' for name in plan.probes], plan.probes.values()
        for name, point in zip(names, points):
            refuse_other_dimension(self.body, point, name)
        if names:
            Probes(self.body, np.array([*points]), names.__getitem__)
        for group in plan.reactions:
            self._warn_if_unheld(group)
        for load in _samples(plan):
            self.supports.corrections(self.body.at_rest, load)
        if sources := self.body.eigenstrains:
            levels = [*_samples(plan), max(plan.levels), min(plan.levels)]
            loads = telling_loads([each.condition for each in sources], levels)
            refuse_inversion(sources, self.body.unknowns, loads)
        for contact, load in product(self.contacts, sorted(_samples(plan), key=abs)):
            refuse_collision(contact, self.supports, load)

    def reaction(
        self, group: str | int, at: Configuration, load: float, residual: Array
    ) -> Reaction:
        """What supports, foundations and obstacles exert on a group."""
        self._warn_if_unheld(group)
        force, moment, couple = reaction(self.supports, group, at, residual)
        place = Place.of_group(self.body.mesh, group, Support.dimensions)
        borne = sum((each.resultant(place, at, load) for each in self.bearings), np.zeros((2, 3)))
        return Reaction(force + borne[0], moment + borne[1], couple)

    @property
    def contacts(self) -> list[Contact]:
        """The obstacles' terms."""
        return [each for each in self.bearings if isinstance(each, Contact)]

    def fields(self, at: Configuration) -> dict[str, Array]:
        """Those of `lattice`, and any contact pressure."""
        fields = self.lattice(at)
        if self.contacts:
            points = lattice_element(self.body).points
            fields["contact_pressure"] = contact_pressure(self.contacts, at, points)
        return fields

    def energies(self, at: Configuration) -> Array:
        """The energy stored in each owned cell."""
        return cell_energies(self.kernel(), at)

    @cached_property
    def lattice(self) -> Sampler:
        """The fields at the equispaced nodes of every cell."""
        return Sampler(self.body, lattice_element(self.body).points, self.body.mesh.cells())

    @cached_property
    def filled_volumes(self) -> list[str]:
        """The volume groups that have cells."""
        names = []
        for name in self.body.mesh.volumes:
            with suppress(InputError):
                self.body.mesh.cells(name)
                names.append(name)
        return names

    def describe(self) -> dict[str, Any]:
        """The inputs, as plain JSON."""
        if isinstance(self.material, Material):
            material = self.material.describe()
        else:
            material = {str(region): each.describe() for region, each in self.material.items()}
        return {
            "mesh": self.body.mesh.fingerprint(),
            "material": material,
            "method": self.body.method.describe(),
            "conditions": [condition.describe() for condition in self._stated],
            **(self.body.section.describe() if self.body.section else {}),
            **({"rigid_motions": "remove"} if self.removal else {}),
        }

    def _warn_if_unheld(self, group: str | int) -> None:
        self.supports.warn_if_unheld(group, [each.condition for each in self.bearings])


def _lazy_kernel(body: Body) -> Callable[[], CellKernel]:
    return cache(lambda: CellKernel(body, *body.unknowns.elements.quadrature, body.mesh.cells()))


def _tiling(mesh: Mesh, conditions: Sequence[Condition]) -> Tiling | None:
    pairs = [Pair(c.on, c.opposite, c.period) for c in conditions if isinstance(c, Periodic)]
    if not pairs:
        if mean := next((each for each in conditions if isinstance(each, Mean)), None):
            raise InputError(f'{mean} is for a periodic cell. Add cd.Periodic("xmin", "xmax").')
        return None
    tiling = tiling_of_sides(mesh, pairs, is_strict=True)
    for message in tiling.warnings:
        warn(mesh.comm, message)
    return tiling


def _samples(plan: Plan) -> list[float]:
    """Supports may agree at the levels alone, as a whole turn does with a clamp: look between."""
    levels = plan.levels[:: -max(1, len(plan.levels) // _LEVELS_CHECKED)]
    return [*levels, plan.levels[0] / np.pi, 0.0]
