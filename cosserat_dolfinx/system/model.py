"""A discretised problem: its equations, and the ways to evaluate a solution of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition, Load, Support, Symmetry
from cosserat_dolfinx.inputs.conditions.base import telling_loads
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.physics.energies import chiral_energy
from cosserat_dolfinx.runtime.parallel import warn

from .action import InternalEnergy
from .body import Body
from .constraints.rigid_motions import refuse_free_motion
from .constraints.supports import Supports
from .equations import Equations
from .fields import Probe, Sampler, lattice_element
from .terms.loads import Loads

_PROBES_KEPT = 10_000
_LEVELS_CHECKED = 20
_ANY_LEVELS = tuple(step / 32 for step in range(1, 33))  # arc-length control finds its own


class Model:
    """Checked on construction, before anything compiles. Every method is collective."""

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Mapping[Any, Material],
        conditions: Sequence[Condition],
        method: Method,
    ) -> None:
        self.comm, self.body = mesh.comm, Body(mesh, material, method)
        unknowns = self.body.unknowns
        self.supports = Supports([c for c in conditions if isinstance(c, Support)], unknowns)
        self.loads = Loads([c for c in conditions if isinstance(c, Load)], self.body)
        refuse_free_motion(self.body, self.supports)
        self.body.warn_of_coarse_cells(conditions)
        self._warn_of_chiral_mirrors()
        self.equations = Equations(self.body, self.supports, self.loads)
        self._had_potential = True  # in every run so far
        self._material, self._conditions = material, conditions
        self._probes: dict[tuple[float, ...], Probe] = {}

    def check(self, plan: Plan) -> None:
        """Refuse now what would otherwise stop a run halfway."""
        for name, point in plan.probes.items():
            self.probe(point, f'The probe "{name}" at')
        for group in plan.reactions:
            self.supports.warn_if_unheld(group)
        levels = plan.levels[:: -max(1, len(plan.levels) // _LEVELS_CHECKED)]
        # Supports may agree at the levels alone, as a whole turn does with a clamp.
        samples = [*levels, plan.levels[0] / np.pi, 0.0]
        for load in samples:
            self.supports.corrections(self.body.at_rest, load)
        passed = plan.levels if plan.control == "load" else _ANY_LEVELS
        self.loads.check(telling_loads(self._conditions, passed), samples, 0 in plan.levels)
        # An earlier run may be under way, or not yet begun: its equations must stay true.
        self._had_potential = self._had_potential and self.equations.have_potential()
        if self._had_potential != self.equations.is_symmetric:
            self.equations = copy(self.equations)
            self.equations.is_symmetric = self._had_potential

    def compile(self) -> None:
        """Compile all that a run needs, or load it from the cache."""
        self.energy.by_cell(self.body.at_rest)

    def probe(self, point: Sequence[float], name: str = "The point") -> Probe:
        """The probe at a point."""
        key = tuple(point)
        if key not in self._probes:
            if len(self._probes) >= _PROBES_KEPT:
                del self._probes[next(iter(self._probes))]
            self._probes[key] = Probe(self.body, np.array(key), name)
        return self._probes[key]

    @cached_property
    def energy(self) -> InternalEnergy:
        """The stored energy."""
        return InternalEnergy(self.equations.kernel)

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
        if isinstance(self._material, Material):
            material = self._material.describe()
        else:
            material = {str(region): each.describe() for region, each in self._material.items()}
        return {
            "mesh": self.body.mesh.fingerprint(),
            "material": material,
            "method": self.body.method.describe(),
            "conditions": [condition.describe() for condition in self._conditions],
        }

    def _warn_of_chiral_mirrors(self) -> None:
        mirrors = [support for support in self.supports.conditions if isinstance(support, Symmetry)]
        materials = self.body.materials
        if mirrors and any(
            m.energy is chiral_energy and m.parameters["chirality"] for m in materials
        ):
            warn(
                self.comm,
                f"{mirrors[0]}: a chiral material has no mirror planes, so this holds back its "
                "twist. Model the whole body, unless the plane is meant as a sliding support.",
            )
