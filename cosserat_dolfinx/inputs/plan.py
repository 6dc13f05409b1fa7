"""The options of one run."""

import itertools
from dataclasses import KW_ONLY, field
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import PlainValidator

from . import validation as read
from .validation import Flag, Input, validated

SOLVERS = ("direct", "iterative", "auto")
FINEST_ACCURACY = 1e-6
MOST_STEPS = 100_000
MOST_MODES = 100
MOST_PROBES = 10_000
MOST_REACTIONS = 10_000


def _steps(value: Any) -> int | tuple[float, ...]:
    if not read.is_list(value):
        try:
            return read.whole(1, MOST_STEPS)(value)
        except ValueError:
            raise ValueError(
                f"use a count from 1 to {MOST_STEPS:,}, or a list of load levels such as [0.5, 1]"
            ) from None
    levels = read.list_of(read.real, 1, MOST_STEPS, "load levels")(value)
    for level, following in itertools.pairwise(levels):
        if level == following:
            raise ValueError(f"the level {level:g} comes twice in a row. Leave one out")
    return levels


def _reactions(value: Any) -> tuple[str | int, ...]:
    groups = value if read.is_list(value) else [value]
    return tuple(dict.fromkeys(read.list_of(read.group, 0, MOST_REACTIONS, "groups")(groups)))


def _accuracy(value: Any) -> float:
    if 0 < (number := read.real(value)) < FINEST_ACCURACY:
        raise ValueError(
            f"round-off forbids it in thin and stiff bodies. Use {FINEST_ACCURACY:g} or more"
        )
    if not 0 < number <= 0.5:
        raise ValueError(f"use a share from {FINEST_ACCURACY:g} to 0.5, such as 0.01 for 1%")
    return number


read_modes = read.whole(1, MOST_MODES)
_probes = read.named(read.point, MOST_PROBES, "tip = [20, 0, 5]")
_tolerance = read.real_where(lambda number: 1e-15 <= number <= 0.1, "use 1e-15 to 0.1")


@validated
class Plan(Input):
    """What a run does and what it writes.

    Args:
        steps: A count of equal steps to load 1, or a list of load levels, which may go down again.
        control: "load", or "arc-length" to follow the path through limit points.
        stability: Find out at each step whether the state is stable.
        modes: The number of buckling modes to find.
        vibrations: The number of natural frequencies to find, about the last state.
        branch: Leave an unstable branch along its buckling mode.
        solver: "direct", "iterative", or "auto" to choose by size, memory and thinness.
            By default "direct", and "auto" with an `accuracy`.
        tolerance: Newton's relative tolerance.
        estimate: Estimate the error of the answer.
        accuracy: Choose the element and refine the mesh until the relative errors are below this.
        wall_time: Seconds after which the run ends at a checkpoint.
        output: The folder for results. Without one, nothing is written.
        probes: Names of points, in the reference body, whose fields are recorded.
        reactions: Groups whose reactions are recorded.
        resume: Continue from the checkpoint in `output`.
        overwrite: Replace earlier results in `output`.
    """

    title = "solve"

    steps: Annotated[int | tuple[float, ...], PlainValidator(_steps)] = 1
    _: KW_ONLY
    control: Annotated[str, PlainValidator(read.choice("load", "arc-length"))] = "load"
    stability: Flag = True
    modes: Annotated[int, PlainValidator(read.whole(0, MOST_MODES))] = 0
    vibrations: Annotated[int, PlainValidator(read.whole(0, MOST_MODES))] = 0
    branch: Flag = False
    solver: Annotated[str, PlainValidator(read.optional(read.choice(*SOLVERS)))] = cast(str, None)
    tolerance: Annotated[float, PlainValidator(_tolerance)] = 1e-8
    estimate: Flag = True
    accuracy: Annotated[float | None, PlainValidator(read.optional(_accuracy))] = None
    wall_time: Annotated[float | None, PlainValidator(read.optional(read.positive))] = None
    output: Annotated[Path | None, PlainValidator(read.optional(read.path))] = None
    probes: Annotated[dict[str, tuple[float, ...]], PlainValidator(_probes)] = field(
        default_factory=dict
    )
    reactions: Annotated[tuple[str | int, ...], PlainValidator(_reactions)] = ()
    resume: Flag = False
    overwrite: Flag = False

    def __post_init__(self) -> None:
        if self.solver is None:
            object.__setattr__(self, "solver", "auto" if self.accuracy else "direct")
        if self.accuracy and not self.estimate:
            raise ValueError("accuracy must know the error. Leave estimate on")
        if self.accuracy and self.tolerance > self.accuracy / 10:
            raise ValueError(
                f"Newton's method would stop too early for accuracy = {self.accuracy:g}. Leave out "
                "tolerance, or use at most a tenth of the accuracy"
            )
        if self.resume and self.overwrite:
            raise ValueError("resume keeps earlier results and overwrite replaces them. Choose one")
        if self.resume and self.output is None:
            raise ValueError("resume needs output, the folder that holds the checkpoint")
        if self.by_arc_length and not isinstance(self.steps, int):
            raise ValueError("arc-length control finds its own load levels. Give steps as a count")
        if self.branch and not self.stability:
            raise ValueError("branch must know when a state is unstable. Leave stability on")
        if self.solver == "iterative" != self.linear_solver:
            option = "vibrations" if self.vibrations else self.factorising[-1]
            raise ValueError(
                f"{option} needs a factorisation of the tangent, and the iterative "
                'solver makes none. Use solver = "direct"'
            )

    @property
    def by_arc_length(self) -> bool:
        """Whether the load is an unknown of each step."""
        return self.control == "arc-length"

    @property
    def factorising(self) -> list[str]:
        """The chosen options that need eigenvalues, which a user's own solver does not give."""
        chosen = {
            "modes": self.modes,
            "branch": self.branch,
            "arc-length control": self.by_arc_length,
        }
        return [option for option in chosen if chosen[option]]

    @property
    def linear_solver(self) -> str:
        """The `solver`, unless only the direct one will do."""
        return "direct" if self.branch or self.by_arc_length or self.vibrations else self.solver

    @property
    def levels(self) -> tuple[float, ...]:
        """The load levels to reach, in order."""
        if isinstance(self.steps, int):
            return tuple(step / self.steps for step in range(1, self.steps + 1))
        return self.steps
