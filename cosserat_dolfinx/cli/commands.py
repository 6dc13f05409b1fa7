"""The `cosserat` command."""

import argparse
import contextlib
import gc
import io
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from mpi4py import MPI

from cosserat_dolfinx import __version__
from cosserat_dolfinx.analyses.comparison import REFINEMENTS
from cosserat_dolfinx.errors import CosseratError, InputError
from cosserat_dolfinx.inputs.case import Case, read_case
from cosserat_dolfinx.inputs.case.analyses import ANALYSES
from cosserat_dolfinx.inputs.conditions import Periodic
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.inputs.validation import printable
from cosserat_dolfinx.problem import Problem
from cosserat_dolfinx.results import plot
from cosserat_dolfinx.results.pictures.groups import draw_groups
from cosserat_dolfinx.results.text import percent
from cosserat_dolfinx.runtime.parallel import on_root, print

from .analyses import perform, prepare
from .fitting import EXAMPLE, add_fit_options, fit_table
from .overview import describe_analysis, describe_answers, describe_case, groups_in_use

WORLD = MPI.COMM_WORLD

_RUN_FLAGS = ("output", "resume", "overwrite", "wall_time", "accuracy", "vibrations")

_START = """\
to start:
  cosserat check beam.toml
  cosserat run beam.toml
  cosserat plot results/beam

exit status:
  0 done, 1 internal error, 2 bad input, 3 not converged,
  4 stopped at a checkpoint, 5 files could not be written, 130 Ctrl-C"""

_RUN_EXAMPLES = """\
examples:
  cosserat run beam.toml --set material.young=600 --output results/soft
  cosserat run beam.toml --accuracy 0.01 --overwrite
  mpirun -n 8 cosserat run beam.toml --wall-time 3500 --resume"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:  # the process is ours, and what is loaded by now stays to its end
        gc.freeze()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc would take a closed pipe for a crash
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show a μ
    with contextlib.ExitStack() as silence:
        if WORLD.rank > 0:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        parser = _parser()
        options = parser.parse_args(
            _one_value_a_set(sys.argv[1:] if arguments is None else arguments)
        )
        if "command" not in options:
            parser.exit(2, parser.format_help())
    try:
        options.command(options)
    except CosseratError as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return error.exit_status
    return 0


def _one_value_a_set(arguments: Sequence[str]) -> list[str]:
    """Repeat --set before each further KEY=VALUE. A list in argparse would swallow the case too."""
    words: list[str] = []
    for word in arguments:
        if words[-2:-1] == ["--set"] and "=" in word and not word.startswith("-"):
            words.append("--set")
        words.append(word)
    return words


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cosserat",
        description="Solve finite-strain Cosserat elasticity problems, stated in TOML case files.",
        epilog=_START,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation in a script would break with the next new option
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(
        name: str, action: Callable[[argparse.Namespace], None], brief: str, epilog: str = ""
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=brief,
            description=action.__doc__,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        added.set_defaults(command=action)
        return added

    check = command("check", _check, "validate a case, describe it and compile; solve nothing")
    _add_case(check)
    check.add_argument(
        "--draw",
        type=Path,
        metavar="PICTURE",
        help="draw the mesh's groups into a file, such as groups.png",
    )
    run = command("run", _run, "solve a case", _RUN_EXAMPLES)
    _add_case(run)
    _add_run_options(run)
    for title, kind in ANALYSES.items():
        brief = str(kind.__doc__).splitlines()[0]
        own = command(title.replace("_", "-"), _run, brief[0].lower() + brief[1:].rstrip("."))
        own.description = f"{brief} Its keys are under [{title}], and the results in summary.json."
        own.set_defaults(analysis=title)
        _add_case(own)
        _add_output(own)
    add_fit_options(command("fit", fit_table, "fit constants to measured rods", EXAMPLE))
    pictures = command("plot", _plot, "draw the load curve and the deformed body")
    pictures.add_argument("directory", type=Path, metavar="DIR", help="a folder of results")
    return parser


def _add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="TABLE.KEY=VALUE",
        help="change values of the case, such as --set method.degree=3 solve.steps=10",
    )


def _add_output(parser: argparse.ArgumentParser, resumes: bool = False) -> None:
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for results (default: the case's own, or results/NAME beside NAME.toml)",
    )
    earlier = parser.add_mutually_exclusive_group()
    if resumes:
        earlier.add_argument("--resume", action="store_true", help="continue from the checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results")


def _add_run_options(run: argparse.ArgumentParser) -> None:
    _add_output(run, resumes=True)
    run.add_argument(
        "--accuracy",
        type=float,
        metavar="SHARE",
        help="choose the element and refine the mesh until the errors are below this, such as 0.01",
    )
    run.add_argument(
        "--refine",
        type=str.lower,
        choices=REFINEMENTS,
        help="solve again at the next degree, or on cells of half the size, and report how far "
        "the probes and reactions moved",
    )
    run.add_argument(
        "--vibrations",
        type=int,
        metavar="COUNT",
        help="find so many natural frequencies and modes, about the last state",
    )
    run.add_argument(
        "--wall-time", type=float, metavar="SECONDS", help="stop at a checkpoint after this time"
    )


def _problem(case: Case, mesh: Mesh) -> Problem:
    return Problem(
        mesh,
        case.material,
        case.conditions,
        plane=case.mesh.plane,
        thickness=case.mesh.thickness,
        rigid_motions=case.rigid_motions,
        method=case.method,
        petsc_options=case.petsc_options,
    )


def _run(options: argparse.Namespace) -> None:
    """Solve a case, and write summary.json, history.csv and a field file for ParaView."""
    case = read_case(options.case, options.set, analysis=vars(options).get("analysis"), comm=WORLD)
    if case.analysis:
        _analyse(case, case.analysis.title, options)
        return
    problem = _problem(case, case.read_mesh(WORLD))
    flags = {key: getattr(options, key) for key in _RUN_FLAGS}
    keys = case.plan_options | {key: value for key, value in flags.items() if value is not None}
    if options.refine:
        report, last = str(problem.compare_refined(options.refine, **keys)), ""
    else:
        is_periodic = any(isinstance(each, Periodic) for each in case.conditions)
        report = describe_answers(state := problem.solve(**keys), Plan(**keys), is_periodic)
        error = state.estimated_error
        last = "" if error is None else f" (estimated error: {percent(error)})"
    print(f"\n{report}\n\nResults are in {printable(str(keys['output']))}{last}")


def _analyse(case: Case, title: str, options: argparse.Namespace) -> None:
    for key in ("resume", "accuracy", "refine", "vibrations", "wall_time"):
        if vars(options).get(key):
            raise InputError(f"--{key.replace('_', '-')} is for load paths, not for [{title}].")
    directory = options.output or case.plan_options["output"]
    outcome = perform(case, case.read_mesh(WORLD), directory, options.overwrite)
    print(f"\n{outcome}\n\nResults are in {printable(str(directory))}")


def _check(options: argparse.Namespace) -> None:
    """Validate a case, show how it was understood, and compile what it needs."""
    case = read_case(options.case, options.set, comm=WORLD)
    mesh = case.read_mesh(WORLD)
    if options.draw:  # first, because the picture helps most when the conditions are wrong
        draw_groups(mesh, options.draw, groups_in_use(case))
        print(f"Drew {printable(str(options.draw))}")
    if case.analysis:
        prepare(case.analysis, case, mesh)
        print(describe_analysis(case, mesh), "The case is valid.", sep="\n\n")
        return
    problem = _problem(case, mesh)
    problem.steps(**case.plan_options)  # checks the options; nothing runs until it is iterated
    print(describe_case(case, problem), end="\n\n")
    problem.compile()
    print("The case is valid, and its kernels are compiled.")


def _plot(options: argparse.Namespace) -> None:
    """Draw load_curve.png and deformed_body.png into a folder of results. Needs no display."""
    for picture in on_root(WORLD, lambda: plot(options.directory)):
        print(f"Drew {printable(str(picture))}")
