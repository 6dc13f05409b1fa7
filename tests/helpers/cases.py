"""What many tests share: the paper's material, the reference cases, and processes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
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


def triclinic(is_classical=False):
    """A material with no symmetry, and stiff against a change of volume and one mixed strain."""
    A, one = np.random.default_rng(0).normal(size=(18, 18)), np.eye(18)[[0, 4, 8]].sum(axis=0)
    H = MU * (np.eye(18) + A @ A.T / 18 + 30 * np.outer(one, one) + 30 * np.diag(np.eye(18)[1]))
    (C, B), (_, D) = H.reshape(2, 3, 3, 2, 3, 3).transpose(0, 3, 1, 2, 4, 5)
    if is_classical:
        C = C + C.swapaxes(0, 1)
        return cd.Material.linear((C + C.swapaxes(2, 3)) / 4)
    return cd.Material.linear(C, D / 4, B / 2)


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
