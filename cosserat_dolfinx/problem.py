"""The problem: a mesh, materials, conditions and a method."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from petsc4py import PETSc

from .analyses.accuracy import Search
from .analyses.comparison import REFINEMENTS, Comparison, clear_refined, compare, save, trace
from .analyses.initial import plan_from
from .analyses.run import Run
from .analyses.steps import Steps
from .element.shapes import shape_of
from .errors import InputError
from .inputs import validation as read
from .inputs.arguments import are_classical, require, require_body
from .inputs.conditions import Condition
from .inputs.conditions.supports import read_rigid_motions
from .inputs.materials import Material
from .inputs.mesh import Mesh
from .inputs.mesh.distributed import keeping_cells
from .inputs.method import Method, method_on
from .inputs.plan import Plan, read_modes
from .inputs.section import section_of
from .results.files.folder import REFINED
from .runtime.departures import roll_call
from .runtime.parallel import inform, warn
from .solver.linearisation import Equilibrium
from .state import State, Vibration, equilibrium_of
from .system.capacity import naming_exhaustion, require_memory
from .system.model import Model

_DEFAULT_METHOD = Method()
_require = partial(require, "Problem")


class Problem:
    """A Cosserat body under supports and loads. It is checked here.

    Args:
        mesh: From `read_mesh`, `box`, `rectangle` or `Mesh.from_dolfinx`.
        material: One material, or one for each volume group.
        conditions: Supports and loads.
        plane: For a 2D mesh, "strain" or "stress".
        thickness: That of a 2D body. Total forces, reactions and energies are those of all of it.
        rigid_motions: What to do with those that the supports leave free: "refuse" the problem, or
            "remove" them, so that the mean translation and rotation along them are zero.
        method: The discretisation; by default of degree 2, with a coupling that suits the cells.
        petsc_options: Options for SNES, KSP and PC, with no prefix. They win over ours.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Mapping[Any, Material],
        conditions: Iterable[Condition],
        *,
        plane: str | None = None,
        thickness: float = 1,
        rigid_motions: str = "refuse",
        method: Method = _DEFAULT_METHOD,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        require_body("Problem", mesh, material, method)
        _require("conditions", conditions, Iterable, "a list such as [cd.Clamp(...)]")
        _require("petsc_options", petsc_options or {}, Mapping, "a dict")
        self._section = section_of(mesh, plane, thickness)
        self._removes = read_rigid_motions(rigid_motions) == "remove"
        method = method_on(method, shape_of(mesh.domain))
        self._mesh, self._method, self._conditions = mesh, method, tuple(conditions)
        self._material = dict(material) if isinstance(material, Mapping) else material
        self._petsc_options = dict(petsc_options or {})
        for condition in self._conditions:
            _require("a condition", condition, Condition, "cd.Clamp(...), cd.Force(...) and so on")
        roll_call(self._mesh.comm)
        self._model = self._discretise(mesh, method)
        self._run: Run | Search | None = None
        for message in self._model.body.notices:
            warn(mesh.comm, message)

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self._mesh

    @property
    def method(self) -> Method:
        """The discretisation, with the coupling that is used."""
        return self._method

    @property
    def unknowns(self) -> int:
        """The number of unknowns, held ones included."""
        return int(self._model.body.unknowns.count)

    @property
    def snes(self) -> PETSc.SNES | None:
        """PETSc's solver, inside a loop over `steps`; None otherwise."""
        return self._run.newton.snes if self._run and self._run.newton else None

    def steps(
        self, steps: int | Sequence[float] = 1, *, initial: State | None = None, **options: Any
    ) -> Iterator[State]:
        """Load the body, and yield its state after each step.

        Args:
            steps: A count of equal steps to load 1, or a list of load levels.
            initial: An earlier state, of any material or mesh. The run starts from it, at its load,
                instead of from rest.
            **options: The keys of a case file's [solve] table (`accuracy`, `estimate`, `control`,
                `stability`, `modes`, `vibrations`, `branch`, `solver`, `tolerance`, `wall_time`),
                then `output`, `probes`, `reactions`, `resume` and `overwrite`.

        Raises:
            InputError: At once, for options that cannot work.
            ConvergenceError: If a level or the accuracy cannot be reached. Results are kept.
            Interrupted: On SIGTERM, SIGUSR1 or at the wall time.
        """
        return self._start(self._model, *self._plan(steps, initial, options))

    def solve(self, steps: int | Sequence[float] = 1, **options: Any) -> State:
        """Do all `steps`, and return the last state."""
        return deque(self.steps(steps, **options), maxlen=1)[0]

    def vibrations(self, count: int = 6, **options: Any) -> tuple[Vibration, ...]:
        """The lowest natural modes at rest, without any rigid motions that are removed.

        Args:
            count: How many.
            **options: As for `steps`, such as `accuracy`, or `output` to write them for ParaView.
        """
        count = read.read_key("count", read_modes, count)
        at_rest = {"stability": False, "estimate": "accuracy" in options}
        return self.solve([0.0], vibrations=count, **at_rest | options).vibrations(count)

    def compare_refined(
        self, by: str, steps: int | Sequence[float] = 1, **options: Any
    ) -> Comparison:
        """Solve, solve again more finely, and report how far the answers moved.

        The answers are the stored energy, and the `probes` and `reactions` among the options.

        Args:
            by: "degree" for the next degree on this mesh, or "mesh" for cells of half the size.
            steps: As for `steps`.
            **options: As for `steps`. An `output` folder also gets the report, comparison.json,
                and the finer run's results in its subfolder "refined".
        """
        by = read.read_key("by", read.choice(*REFINEMENTS), by)
        plan, origin = self._plan(steps, options.pop("initial", None), options)
        began = time.monotonic()
        if plan.accuracy:
            raise InputError("accuracy refines and compares by itself. Leave out it or --refine.")
        roll_call(self._mesh.comm)
        mesh = keeping_cells(self._mesh) if self._model.body.has_values_by_cell else self._mesh
        mesh, method = REFINEMENTS[by].refine(mesh, self._method)
        finer = self._discretise(mesh, method, plan.solver)
        finer.check(plan)
        states = self._start(self._model, plan, origin)
        if plan.output is not None and plan.overwrite:
            clear_refined(plan.output, mesh.comm)
        original = trace(states, self._model, plan)

        inform(mesh.comm, f"Solving again with {finer.body.unknowns.count:,} unknowns")
        spent = mesh.comm.bcast(time.monotonic() - began)
        again = replace(
            plan,
            output=plan.output and plan.output / REFINED,
            wall_time=plan.wall_time and max(plan.wall_time - spent, 1e-3),
        )
        refined = trace(self._start(finer, again, origin), finer, again)
        seen = min(len(original.readings), len(refined.readings))
        if not plan.by_arc_length and seen < len(plan.levels):
            count = f"{seen} of {len(plan.levels)}"
            warn(mesh.comm, f"this run was resumed, so only the last {count} steps are compared.")
        comparison = compare(by, original, refined)
        if plan.output is not None:
            save(comparison, plan.output, mesh.comm)
        return comparison

    def compile(self) -> None:
        """Compile all that a run needs, without solving."""
        roll_call(self._mesh.comm)
        with naming_exhaustion(self._mesh):
            self._model.kernel()

    def __repr__(self) -> str:
        return f"Problem({self.unknowns} unknowns, {self._method})"

    def _plan(
        self, steps: int | Sequence[float], initial: State | None, options: Mapping[str, Any]
    ) -> tuple[Plan, Equilibrium | None]:
        plan = Plan(steps, **options)  # type: ignore[arg-type]
        if initial is None:
            return plan, None
        _require("initial", initial, State, "a state that solve or steps has given")
        origin = equilibrium_of(initial)
        return plan_from(origin, self._model.body, plan), origin

    def _discretise(self, mesh: Mesh, method: Method, solver: str = "auto") -> Model:
        with naming_exhaustion(mesh):
            require_memory(mesh, method, self._petsc_options, solver, are_classical(self._material))
            return Model(
                mesh, self._material, self._conditions, method, self._section, self._removes
            )

    def _start(
        self, model: Model, plan: Plan, origin: Equilibrium | None = None
    ) -> Iterator[State]:
        roll_call(self._mesh.comm)
        require_memory(
            model.body.mesh,
            model.body.method,
            self._petsc_options,
            plan.solver,
            are_classical(self._material),
        )
        model.check(plan)
        if plan.accuracy:
            discretise = partial(self._discretise, solver=plan.solver)
            self._run = Search(model, discretise, plan, self._petsc_options, origin)
        else:
            self._run = Run(model, plan, self._petsc_options, origin)
        return Steps(iter(self._run), model.comm, self._run.stop, plan.output)


def model_of(problem: Problem) -> Model:
    """A problem as the solver knows it."""
    return problem._model


def petsc_options_of(problem: Problem) -> dict[str, Any]:
    """Those that its user gave."""
    return problem._petsc_options
