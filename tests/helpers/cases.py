"""What many tests share: the paper's material, the reference cases, and processes."""

import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.case import read_case

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "data" / "reference"
MU, LAM = 1200 / 2.6, 360 / 0.52


def paper_material(mu_c_over_mu=1.0, length=1.0):
    return cd.Material.dislocation(
        mu=MU, lam=LAM, mu_c=mu_c_over_mu * MU, alpha=(0.2888, 1.7112, 0.46208 / 1.1), length=length
    )


def reference_problem(name, *overrides, comm=MPI.COMM_WORLD):
    """The problem of a reference case file, and the options of its run without the output."""
    case = read_case(REFERENCE / f"{name}.toml", overrides, comm=comm)
    problem = cd.Problem(case.read_mesh(comm), case.material, case.conditions, method=case.method)
    return problem, case.plan_options | {"output": None}


def python(*arguments, ranks=1, timeout=300, **options):
    """Run Python to its end, under mpirun if there are several ranks."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = ["timeout", "-k", "5", str(timeout), *launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def cosserat(*arguments, **options):
    return python("-m", "cosserat_dolfinx", *arguments, **options)
