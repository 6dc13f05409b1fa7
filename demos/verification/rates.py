"""What the studies against exact solutions share: errors, rates, tables and plots."""

import argparse
import csv
import logging
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

COMM = MPI.COMM_WORLD
MU, LAM, ALPHA = 1200 / 2.6, 360 / 0.52, (0.2888, 1.7112, 0.46208 / 1.1)


def paper_material(ratio, length=1.0):
    """The material of the paper's benchmarks, with μc = ratio μ. Its l_b is length / 2."""
    return cd.Material.dislocation(mu=MU, lam=LAM, mu_c=ratio * MU, alpha=ALPHA, length=length)


def nodal_values(function):
    """The positions and the values at all nodes of a field, alike on all ranks."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    x = space.tabulate_dof_coordinates()[:owned]
    values = function.x.array.reshape(-1, *function.ufl_shape)[:owned]
    return np.concatenate(COMM.allgather(x)), np.concatenate(COMM.allgather(values))


def error(state, name, exact):
    """A field's distance from exact(x), in the mean square over the nodes of all cells."""
    x, values = nodal_values(state.field(name))
    values, wanted = cd.so3.exp(values) if name == "rotation" else values, exact(x)
    scale = wanted - np.eye(3) if name == "rotation" else wanted
    return np.linalg.norm(values - wanted) / np.linalg.norm(scale)


def rate(sizes, errors):
    """The order of convergence between the last two meshes, which have so many cells a side."""
    return np.log(errors[-2] / errors[-1]) / np.log(sizes[-1] / sizes[-2])


def converge(title, measure, sizes):
    """Print measure(n), a dict of errors, for each size. Return the errors by name."""
    rows = [measure(n) for n in sizes]
    errors = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    cd.print(f"\n{title}\n{'n':>6}" + "".join(f"{name:>15}" for name in errors))
    for n, row in zip(sizes, rows):
        cd.print(f"{n:6g}" + "".join(f"{value:15.3e}" for value in row.values()))
    cd.print("  rate" + "".join(f"{rate(sizes, column):15.2f}" for column in errors.values()))
    return errors


def options(description, studies):
    """Read the command line, and silence the log of each step."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=studies, help="run one study instead of all")
    parser.add_argument("--output", type=Path, default=Path("results") / Path(parser.prog).stem)
    chosen = parser.parse_args()
    chosen.studies = [chosen.only] if chosen.only else list(studies)
    logging.getLogger("cosserat_dolfinx").setLevel(logging.WARNING)
    return chosen


def save(path, panels, x_label, y_label):
    """Write {panel: {curve: (x, y)}} as path.csv, and draw it as path.png."""
    if COMM.rank:
        return
    from matplotlib.figure import Figure

    path.parent.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(max(3.3 * len(panels), 9), 3.6), layout="constrained")
    rows = [("panel", "curve", x_label, y_label)]
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items()
    ):
        for label, (x, y) in curves.items():
            rows += [(title, label, *point) for point in zip(x, y)]
            axes.loglog(x, y, ".-", label=label)
        axes.set_xticks(
            ticks := sorted({n for x, _ in curves.values() for n in x}), map(str, ticks)
        )
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel=x_label)
    figure.axes[0].set_ylabel(y_label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path.with_suffix(".png"), dpi=80)
    with path.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
