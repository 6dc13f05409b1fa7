"""Synthetic runs for the tests of the result files. Every value is a known function of position."""

import csv
import resource
from contextlib import contextmanager

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

from cosserat_dolfinx.results.files.identity import Identity
from cosserat_dolfinx.results.files.recorder import Results, Step

SUMMARY = {"versions": {"cosserat_dolfinx": "1"}}
IDENTITY = {"material": {"mu": 1.0}, "conditions": [{"on": "root"}]}


def lagrange_nodes(degree):
    cell, variant = basix.CellType.tetrahedron, basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant).points


def bend(x):
    """A quadratic map, which cells of geometry degree 2 and 3 follow exactly."""
    return x + 0.1 * x[..., [1, 2, 0]] ** 2


class Body:
    """The unit cube with shuffled cells and vertices, in two regions that meet at x = 1/2."""

    def __init__(self, comm=MPI.COMM_SELF, boxes=(2, 1, 1), degree=2, geometry=1, cells=None):
        cube = mesh.create_unit_cube(MPI.COMM_SELF, *boxes)
        random = np.random.default_rng(0)
        cells = random.permuted(random.permutation(cube.geometry.dofmaps[0][:cells]), axis=1)
        self._corners = cube.geometry.x[cells]
        nodes = self._place(lagrange_nodes(geometry), slice(None)).reshape(-1, 3)
        x, cells = np.unique(nodes.round(13) + 0.0, axis=0, return_inverse=True)
        cells = cells.reshape(len(self._corners), -1)
        x = bend(x) if geometry > 1 else x
        if comm.rank > 0:
            x, cells = x[:0], cells[:0]
        variant = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("P", "tetrahedron", geometry, variant, shape=(3,))
        self.domain = mesh.create_mesh(comm, cells, ufl.Mesh(element), x)
        owned = self.domain.topology.index_map(3).size_local
        self.cells = np.array(self.domain.topology.original_cell_index[:owned])
        self.x = self._place(lagrange_nodes(degree), self.cells)
        self.regions = (self.x[:, :, 0].mean(axis=1) > 0.5).astype(int)

    def _place(self, reference, cells):
        return np.column_stack([1 - reference.sum(axis=1), reference]) @ self._corners[cells]

    def results(self, directory, mode="new", identity=IDENTITY):
        flags = {flag: mode == flag for flag in ("resume", "overwrite")}
        return Results(directory, self.domain, self.regions, Identity(identity), **flags)

    def restart(self, number):
        values = np.sin(self.cells[:, None, None] + np.arange(8.0).reshape(2, 4) / (number + 7))
        return {"state": values, "cell": self.cells + 0.5}

    def step(self, number, load=None, **fields):
        load = number / 8 if load is None else load
        fields = {
            "displacement": load * self.x**2,
            "rotation": load * self.x,
            "stress": load * np.tile(self.x, 3),
            "energy_density": np.ones_like(self.x[:, :, :1]) * self.regions[:, None, None],
            **fields,
        }
        row = {"step": number, "load": load, "stable": number < 3}
        row["probes.tip.displacement.x"] = load**2
        return Step(row, SUMMARY | {"load": load}, fields, self.restart(number), {"step": number})

    def run(self, directory, last, mode="resume"):
        """Record the steps up to `last`, checking what a checkpoint gives back."""
        with self.results(directory, mode) as results:
            done = 0
            if restored := results.restore():
                done = restored[1]["step"]
                np.testing.assert_equal(restored[0], self.restart(done))
            for number in range(done + 1, last + 1):
                results.record(self.step(number))
        return done


def history(directory):
    with (directory / "history.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def vtk_steps(directory):
    """Return the time and the grid of each step, as VTK's own reader gives them."""
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(directory / "fields.vtkhdf"))
    reader.UpdateInformation()
    steps = []
    for number in range(reader.GetNumberOfSteps()):
        reader.SetStep(number)
        reader.Update()
        grid = reader.GetOutput().NewInstance()
        grid.DeepCopy(reader.GetOutput())
        steps.append((reader.GetTimeValue(), grid))
    return steps


def array(data, name):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(data.GetData() if name is None else data.GetArray(name))


def assert_complete(directory, last):
    """Check that history and field file hold the steps 1 to `last` of `Body.run`, once each."""
    assert [row["step"] for row in history(directory)] == [str(n + 1) for n in range(last)]
    steps = vtk_steps(directory)
    assert [time for time, _ in steps] == [(n + 1) / 8 for n in range(last)]
    for load, grid in steps:
        x, data = array(grid.GetPoints(), None), grid.GetPointData()
        np.testing.assert_allclose(array(data, "displacement"), load * x**2, atol=1e-11)
        np.testing.assert_allclose(array(data, "rotation"), load * x, atol=1e-11)
        np.testing.assert_allclose(array(data, "stress"), load * np.tile(x, 3), 2e-7, 1e-11)


@contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
