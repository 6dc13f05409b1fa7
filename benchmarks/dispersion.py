"""The cost of a band diagram, in numerical factorisations of the doubled system.

python benchmarks/dispersion.py [square] [cross]
"""

import sys
import time

import numpy as np

import cosserat_dolfinx as cd
from cosserat_dolfinx.solver.linear import mumps

SOFT = cd.Material.lakes(1, 0.3, 0.7, 0.02, 0.02, 1.1).with_inertia(1, 1e-3)
STIFF = cd.Material.lakes(20, 0.3, 0.7, 0.02, 0.02, 1.1).with_inertia(8, 1e-3)


def near_middle(count, dim, reach):
    """For each pixel or voxel of a unit cell, along how many axes it is near the middle."""
    return np.sum(np.abs((np.indices((count,) * dim) + 0.5) / count - 0.5) < reach, axis=0)


def with_core(mesh):
    """A stiff and heavy core in a soft matrix."""

    def distance(x):
        return np.abs(x - 0.5).max(axis=1)

    mesh = mesh.with_volume("core", lambda x: distance(x) < 0.3 + 1e-9)
    mesh = mesh.with_volume("matrix", lambda x: distance(x) > 0.3 - 1e-9)
    return mesh, {"core": STIFF, "matrix": SOFT}


CELLS = {  # each has about 10,000 unknowns
    "square": lambda: (*with_core(cd.rectangle((1, 1), (30, 30))), "GXMG"),
    "cross": lambda: (cd.voxels(1 * (near_middle(9, 3, 0.2) >= 2), spacing=1 / 9), SOFT, "GXMGR"),
}


def measure(name):
    """Time fifty wavevectors from the mesh on, and each factorisation among them."""
    mesh, material, path = CELLS[name]()
    options = {"method": cd.Method(), "plane": "strain" if mesh.dimension == 2 else None}
    cd.dispersion(mesh, material, "X", 1, samples=1, **options)  # loads the kernels
    call, seconds = mumps.call, []

    def timed(function, *matrices):
        began = time.process_time()
        call(function, *matrices)
        if function.endswith("Numeric"):
            seconds.append(time.process_time() - began)

    mumps.call, began = timed, time.process_time()
    waves = cd.dispersion(mesh, material, path, samples=50, **options)
    mumps.call, whole, one = call, time.process_time() - began, np.median(seconds)
    cd.print(
        f"{name}: {waves.unknowns:,} unknowns, {len(seconds)} factorisations of {one:.3f} s. "
        f"In all {whole:.1f} s, the time of {whole / one:.0f}; the target is 150."
    )


if __name__ == "__main__":
    for each in sys.argv[1:] or CELLS:
        measure(each)
