"""The `cosserat` command."""

import argparse
import contextlib
import io
import signal
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from mpi4py import MPI

from . import __version__
from .case import Case, read_case
from .errors import CosseratError
from .parallel import on_root, print
from .problem import Problem
from .results import plot
from .state import State

WORLD = MPI.COMM_WORLD


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc would take a closed pipe for a crash
    with contextlib.ExitStack() as silence:
        if WORLD.rank > 0:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        options = _parser().parse_args(arguments)
    try:
        options.command(options)
    except CosseratError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_status
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cosserat", description="Finite-strain Cosserat elasticity."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    case = argparse.ArgumentParser(add_help=False)
    case.add_argument("case", type=Path, help="a TOML case file")
    case.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="TABLE.KEY=VALUE",
        help="change values of the case",
    )

    run = commands.add_parser("run", parents=[case], help="solve a case")
    run.set_defaults(command=_run)
    run.add_argument("--output", type=Path, metavar="DIR", help="the folder for results")
    earlier = run.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="continue from the checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results")
    run.add_argument("--wall-time", type=float, metavar="SECONDS", help="stop cleanly after this")

    check = commands.add_parser("check", parents=[case], help="validate and compile; solve nothing")
    check.set_defaults(command=_check)

    pictures = commands.add_parser("plot", help="draw the load curve and the deformed body")
    pictures.set_defaults(command=_plot)
    pictures.add_argument("directory", type=Path, help="a folder of results")
    return parser


def _read(options: argparse.Namespace) -> tuple[Case, Problem]:
    case = read_case(options.case, options.set, comm=WORLD)
    problem = Problem(
        case.read_mesh(WORLD),
        case.material,
        case.conditions,
        method=case.method,
        petsc_options=case.petsc_options,
    )
    return case, problem


def _run(options: argparse.Namespace) -> None:
    case, problem = _read(options)
    flags = {key: getattr(options, key) for key in ("output", "resume", "overwrite", "wall_time")}
    plan = case.plan_options | {key: value for key, value in flags.items() if value is not None}
    _print_answers(problem.solve(**plan), plan)
    print(f"Results are in {plan['output']}")


def _print_answers(state: State, plan: dict) -> None:
    def shown(vector: Iterable[float]) -> str:
        return f"({', '.join(f'{x:.6g}' for x in vector)})"

    for name, point in plan.get("probes", {}).items():
        fields = state.at(point)
        moved, turned = shown(fields.displacement), shown(fields.rotation)
        print(f"probe {name}: displacement {moved}, rotation {turned}")
    for group in plan.get("reactions", ()):
        force, moment, _ = state.reaction(group)
        print(f"reaction on {group}: force {shown(force)}, moment {shown(moment)}")


def _check(options: argparse.Namespace) -> None:
    case, problem = _read(options)
    problem.steps(**case.plan_options)  # checks the options; nothing runs until it is iterated
    mesh = problem.mesh
    print(f"{mesh.domain.topology.index_map(3).size_global} cells, {problem.unknowns} unknowns")
    print(f"surfaces: {', '.join(mesh.surfaces) or 'none'}")
    print(f"volumes: {', '.join(mesh.volumes) or 'none'}")
    problem.compile()
    print("The case is valid and its kernels are compiled.")


def _plot(options: argparse.Namespace) -> None:
    for picture in on_root(WORLD, lambda: plot(options.directory)):
        print(picture)
