"""The time of 10,000 probe points, and the Newton iterations of a sweep's steps."""

import logging
import time

import numpy as np

import cosserat_dolfinx as cd

SIZE = (10, 1, 2)
CONDITIONS = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 10, 0))]


def foam(bending_length: float) -> cd.Material:
    return cd.Material.lakes(1200, 0.3, 0.9, 0.2, bending_length, 1.1)


def arch(x: np.ndarray) -> np.ndarray:
    return x + np.outer(np.sin(x[:, 0] / 3), (0, 1, 0))


logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
points = arch(np.random.default_rng(0).uniform(0.01, 0.99, (10_000, 3)) * SIZE)
for cell, cells, degree in [
    ("tetrahedron", (20, 2, 4), 2),
    ("hexahedron", (20, 2, 4), 2),
    ("hexahedron", (10, 1, 2), 3),
]:
    mesh, method = cd.box(SIZE, cells, cell=cell, mapping=arch, order=2), cd.Method(degree=degree)
    state, iterations = None, []
    for length in 0.3 * 1.1 ** np.arange(4):
        problem = cd.Problem(mesh, foam(length), CONDITIONS, method=method)
        state = problem.solve(initial=state, estimate=False, stability=False)
        iterations.append(state.statistics.newton_iterations)
    start = time.process_time()
    state.at(points)
    seconds = time.process_time() - start
    cd.print(f"{cell}, degree {degree}: {seconds:.2f} s for the points; iterations {iterations}")
