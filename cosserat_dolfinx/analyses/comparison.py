"""How far the answers move when a solve is repeated with a finer discretisation."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.results.files import folder
from cosserat_dolfinx.results.files.locking import lock
from cosserat_dolfinx.results.files.tables import is_report, summary_text
from cosserat_dolfinx.results.text import columns
from cosserat_dolfinx.runtime.parallel import log, on_root
from cosserat_dolfinx.state import State
from cosserat_dolfinx.system.model import Model

from .readings import Reading, difference, reading_of, with_frequencies
from .steps import release

# A quantity that should be zero changes by all of itself, which means nothing. One counts as such
# below a share of its usual size in the body, or below a larger share if refining has halved it.
NEAR_ZERO, _VANISHING = 0.01, 0.1


@dataclass(frozen=True)
class Change:
    """One quantity in both solves, at the step where they differ most.

    Attributes:
        load: The load factor of that step.
        original: Its value in the problem as it was stated.
        refined: Its value in the refined problem.
        relative: The norm of the difference, over the largest refined norm of all steps.
        near_zero: Whether the quantity is so small that `relative` is taken over its usual size.
    """

    load: float
    original: Array
    refined: Array
    relative: float
    near_zero: bool


@dataclass(frozen=True)
class Comparison:
    """The outcome of `Problem.compare_refined`. It prints as a table.

    Attributes:
        by: "degree" or "mesh".
        unknowns: Their number in the original and in the refined problem.
        original: The last state of the problem as it was stated.
        refined: The last state of the refined problem.
        changes: By their keys in summary.json, such as "probes.tip.displacement".
    """

    by: str
    unknowns: tuple[int, int]
    original: State
    refined: State
    changes: Mapping[str, Change]

    @property
    def largest_change(self) -> float:
        """The largest relative change, stresses apart: at a corner, those may never converge."""
        return max(c.relative for name, c in self.changes.items() if not name.endswith("stress"))

    def __str__(self) -> str:
        rows = [("", "at load", "original", "refined", "change")]
        for name, change in self.changes.items():
            sizes = (f"{np.linalg.norm(value):.6g}" for value in (change.original, change.refined))
            share = f"{change.relative:.2%}" + (" (near zero)" if change.near_zero else "")
            rows.append((name, f"{change.load:g}", next(sizes), next(sizes), share))
        how, (before, after) = REFINEMENTS[self.by].words, self.unknowns
        return (
            f"With {how}, {before:,} unknowns become {after:,}. "
            f"Magnitudes:\n{columns(rows)}\n"
            f"Stresses apart, the largest change is {self.largest_change:.2%}."
        )


def _next_degree(mesh: Mesh, method: Method) -> tuple[Mesh, Method]:
    """The same method with both degrees raised by one, as far as they go."""
    degree, rotation_degree = method.degree + 1, min(method.rotation_degree + 1, 12)
    bubble = method.bubble and rotation_degree == 3  # degree 4 holds the quartic bubble already
    try:
        return mesh, replace(method, degree=degree, rotation_degree=rotation_degree, bubble=bubble)
    except InputError:
        raise InputError(
            f'Degree {method.degree} is the highest of coupling = "{method.coupling}", so there is '
            'no next one. Refine by "mesh".'
        ) from None


class _Refinement(NamedTuple):
    words: str
    refine: Callable[[Mesh, Method], tuple[Mesh, Method]]


REFINEMENTS = {
    "degree": _Refinement("the next degree", _next_degree),
    "mesh": _Refinement("cells of half the size", lambda mesh, method: (mesh.refined(), method)),
}


@dataclass(frozen=True)
class Trace:
    """What a comparison needs of one run."""

    unknowns: int
    readings: Sequence[Reading]
    last: State


def trace(states: Iterable[State], model: Model, plan: Plan) -> Trace:
    """Go through a run, and keep its answers at each step."""
    readings = [reading_of(last := state, model, plan) for state in states]
    if plan.vibrations:
        readings[-1] = with_frequencies(readings[-1], last.vibrations(plan.vibrations))
    return Trace(int(model.body.unknowns.count), readings, last)


def compare(by: str, original: Trace, refined: Trace) -> Comparison:
    """Compare two runs at the steps that they share, which are counted back from the end.

    Arc-length runs share only the full load, and resumed ones only what both had left to do.
    """
    pairs = zip(reversed(original.readings), reversed(refined.readings))
    shared = [next(pairs), *itertools.takewhile(lambda pair: pair[0].load == pair[1].load, pairs)]
    changes = {name: _change(name, shared) for name in shared[0][0].values}
    unknowns = original.unknowns, refined.unknowns
    return Comparison(by, unknowns, original.last, refined.last, changes)


def _change(name: str, shared: list[tuple[Reading, Reading]]) -> Change:
    shared = [pair for pair in shared if name in pair[0].values]
    differences = (difference(name, one.values[name], other.values[name]) for one, other in shared)
    gaps = np.array(list(map(np.linalg.norm, differences)))
    sizes = np.array([np.linalg.norm(reading.values[name]) for _, reading in shared])
    # Where the gaps are only rounding, the step with the largest value is the one to show.
    original, refined = shared[np.argmax(gaps + 1e-6 * sizes)]
    gap, size, usual = gaps.max(), sizes.max(), max(reading.usual[name] for _, reading in shared)
    near_zero = bool(size < usual * (_VANISHING if gap > size else NEAR_ZERO))
    relative = float(gap / (usual if near_zero else size))
    return Change(refined.load, original.values[name], refined.values[name], relative, near_zero)


def clear_refined(directory: Path, comm: MPI.Comm) -> None:
    """Remove an earlier finer run now, or a resumed comparison would take it for its own."""
    refined = directory / folder.REFINED
    release(refined)

    @folder.storage_errors(refined)
    def remove() -> None:
        if folder.holds_results(refined):
            with lock(refined):
                folder.remove_results(refined)

    on_root(comm, remove)


def save(comparison: Comparison, directory: Path, comm: MPI.Comm) -> None:
    """Write the report into the original run's folder."""
    report = {
        "by": comparison.by,
        "unknowns": dict(zip(("original", "refined"), comparison.unknowns)),
        "largest_change": comparison.largest_change,
        "changes": {name: asdict(change) for name, change in comparison.changes.items()},
    }
    path = directory / folder.COMPARISON

    @folder.storage_errors(path)
    def write() -> None:
        folder.draft_of(path).write_text(summary_text(report))
        if os.path.lexists(path) and not is_report(path):
            kept = folder.set_aside(path, ".json.kept")
            log.warning('Warning: "%s" was not a report of ours. It is now "%s".', path, kept)
        folder.publish(path)

    on_root(comm, write)
