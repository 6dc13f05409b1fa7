"""The field file, as VTK's own reader sees it."""

import h5py
import numpy as np
import pytest
from vtkmodules.vtkCommonCore import reference

from helpers.results import Body, array, assert_complete, bend, vtk_steps


def polynomial(x, degree):
    return (0.3 + x @ np.array([[0.5, -0.2, 0.1], [0.1, 0.4, -0.3], [-0.2, 0.1, 0.6]])) ** degree


@pytest.mark.parametrize(
    ("degree", "geometry"), [(2, 1), (2, 2), (3, 1), (3, 3), (4, 2), (5, 3), (8, 1), (12, 2)]
)
def test_vtk_interpolates_a_polynomial_of_full_degree(tmp_path, degree, geometry):
    body = Body(degree=degree, geometry=geometry)
    with body.results(tmp_path) as results:
        results.record(body.step(1, displacement=polynomial(body.x, degree), flat=body.x))
    ((_, grid),) = vtk_steps(tmp_path)
    displacement, flat = (array(grid.GetPointData(), name) for name in ("displacement", "flat"))
    assert displacement.dtype == np.float64
    assert grid.GetNumberOfCells() == 12
    assert grid.GetNumberOfPoints() == 2 * (degree + 1) ** 3

    for number, inside in enumerate(np.random.default_rng(1).dirichlet(np.ones(4), 12)):
        cell = grid.GetCell(number)
        points = [cell.GetPointId(node) for node in range(cell.GetNumberOfPoints())]
        position, shapes = np.zeros(3), np.zeros(len(points))
        cell.EvaluateLocation(reference(0), inside[1:], position, shapes)
        corners = np.round(2 * flat[points[:4]].astype(float)) / 2
        x = inside @ corners
        assert np.linalg.det(corners[1:] - corners[0]) > 0
        np.testing.assert_allclose(position, bend(x) if geometry > 1 else x, atol=1e-10)
        np.testing.assert_allclose(shapes @ displacement[points], polynomial(x, degree), atol=1e-10)


def test_values_are_averaged_within_a_region_but_not_across_and_rotations_never(tmp_path):
    body = Body(boxes=(2, 2, 1))
    by_cell = np.ones_like(body.x) * body.cells[:, None, None]
    half_turns = np.pi * (-1) ** by_cell * [1, 0, 0]
    with body.results(tmp_path) as results:
        results.record(body.step(1, strain=by_cell, rotation=half_turns))
    ((_, grid),) = vtk_steps(tmp_path)
    data = grid.GetPointData()
    assert (np.abs(array(data, "rotation")[:, 0]) == np.pi).all()
    assert set(array(data, "energy_density")) == {0, 1}
    np.testing.assert_equal(array(grid.GetCellData(), "region")[body.cells], body.regions)
    for x, region, strain in zip(
        array(grid.GetPoints(), None), array(data, "energy_density"), array(data, "strain")
    ):
        around = np.isclose(body.x, x).all(axis=2).any(axis=1) & (body.regions == region)
        assert strain == pytest.approx(body.cells[around].mean())


def test_time_rises_while_the_load_falls_or_is_held(tmp_path):
    body, loads = Body(), [0.0, 0.1, 0.3, 1.0, 0.5, 0.5, -0.25]
    with body.results(tmp_path) as results:
        for number, load in enumerate(loads):
            results.record(body.step(number, load))
    times, grids = zip(*vtk_steps(tmp_path))
    assert times[:5] == (0.0, 0.1, 0.3, 1.0, 1.5)
    assert (np.diff(times) > 0).all()
    assert [array(grid.GetFieldData(), "load").item() for grid in grids] == loads


def test_added_fields_show_at_every_step_and_survive_a_resume(tmp_path):
    body = Body()
    with body.results(tmp_path) as results:
        results.add_fields({"mode_1": body.x})
        results.record(body.step(1))
        results.record(body.step(2))
        results.add_fields({"mode_2": -body.x, "mode_3": body.x})
    with body.results(tmp_path, "resume") as results:
        results.add_fields({"mode_3": 3 * body.x})
    assert body.run(tmp_path, 3) == 2
    assert_complete(tmp_path, 3)
    for _, grid in vtk_steps(tmp_path):
        for name, factor in {"mode_1": 1, "mode_2": -1, "mode_3": 3}.items():
            expected = factor * array(grid.GetPoints(), None)
            np.testing.assert_allclose(array(grid.GetPointData(), name), expected, atol=1e-6)


def test_tiny_arrays_do_not_collide_with_space_that_hdf5_frees(tmp_path):
    body = Body(cells=1)
    with body.results(tmp_path) as results:
        results.record(body.step(1))
        for number in range(24):
            results.add_fields({f"a_long_name_{number}": np.full((1, 10, 1), number)})
    ((_, grid),) = vtk_steps(tmp_path)
    for number in range(24):
        assert (array(grid.GetPointData(), f"a_long_name_{number}") == number).all()


def test_a_reader_that_holds_the_file_does_not_stop_the_run(tmp_path):
    body = Body()
    body.run(tmp_path, 1)
    with h5py.File(tmp_path / "fields.vtkhdf", "r", locking=True):
        body.run(tmp_path, 3)
    assert_complete(tmp_path, 3)


def test_a_run_outgrows_the_first_node_of_the_chunk_index(tmp_path):
    body = Body()
    body.run(tmp_path, 60)
    body.run(tmp_path, 70)
    assert_complete(tmp_path, 70)
