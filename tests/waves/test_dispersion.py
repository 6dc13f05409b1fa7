"""Bloch waves, against those of the micropolar continuum, of a laminate and of a rod."""

import json
import signal

import numpy as np
import pytest
from micropolar_waves import branches, exact_bands, largest_error, uniform
from pytest import approx
from scipy.linalg import eigvalsh

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli.commands import main

from helpers.logs import warnings_in

PLAIN = uniform(mu_c=0.5, length=0.3, microinertia=0.2)
CUBIC = cd.Method(degree=3)
REGIMES = [(0.5, 0.3, 0.2), (0.5, 0, 0.2), (1e4, 0.3, 0.01), (1e4, 1e-3, 0.05), (1e6, 0.1, 0)]


def square(cells=4, cell="quadrilateral"):
    return cd.rectangle((1, 1), (cells, cells), cell=cell)


def planar(mesh, material, wavevectors, bands=6, **options):
    options = {"plane": "strain", "method": CUBIC} | options
    return cd.dispersion(mesh, material, wavevectors, bands, **options)


@pytest.mark.parametrize(
    ("constants", "cells"), [(REGIMES[0], 1), (REGIMES[1], 2), (REGIMES[3], 1)]
)
def test_a_uniform_cube_has_the_six_branches_and_no_others(constants, cells):
    mesh, material = cd.box((1, 1, 1), (2, cells, cells), cell="hexahedron"), uniform(*constants)
    bands = 3 if constants[0] > 1 else 6  # beyond them come folded waves, too short for this mesh
    waves = cd.dispersion(mesh, material, [(0, 0, 0), (1, 0.6, 0.3)], bands, method=CUBIC)
    assert largest_error(waves, material) < 1e-3
    assert not waves.frequencies[0, :3].any()


@pytest.mark.parametrize("constants", [*REGIMES, (0, 0.1, 0.01)])
def test_a_uniform_square_has_its_exact_bands_at_corners_and_between(constants):
    material = uniform(*constants)
    waves = planar(square(), material, "GXMG", samples=8)
    assert waves.wavevectors[[0, 2, 4, 7]] / np.pi == approx(
        np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
    )
    assert largest_error(waves, material) < 1e-3


@pytest.mark.parametrize("coupling", ["regge", "gamma-spin"])
def test_triangles_have_no_false_band_at_a_small_length(coupling):
    material, method = uniform(*REGIMES[3]), cd.Method(coupling=coupling, degree=3)
    waves = planar(square(7, "triangle"), material, [(2, 1)], 8, method=method)
    assert largest_error(waves, material) < 1e-3


def test_scattered_wavevectors_lose_no_band():
    wavevectors = np.random.default_rng(0).uniform(-9, 9, (6, 2))
    assert largest_error(planar(square(), PLAIN, wavevectors, 10), PLAIN) < 1e-3


def test_rotations_with_neither_stiffness_nor_inertia_make_no_band():
    found = planar(square(), uniform(0, 0.1, 0), [(0, 0), (1, 0)], 3).frequencies
    assert 2 * np.pi * found == approx(
        np.array([[0, 0, 2 * np.pi], [1, 3.5**0.5, 2 * np.pi - 1]]), 1e-3
    )


def test_bands_that_cross_between_samples_leave_no_gap():
    """The pressure wave passes the folded shear wave at k = 2π/(1 + 3.5^½)."""
    waves = planar(square(), uniform(1, 0, 0), "GX", 3, samples=5)
    assert waves.frequencies[:, 1].max() < 0.95 * waves.frequencies[:, 2].min()
    assert waves.gaps == []


def laminate():
    """Each wave takes as long through either layer, and their impedances are as 1 to 4."""
    mesh = cd.rectangle((1, 0.1), (6, 1)).with_volume("soft", lambda x: x[:, 0] < 0.51)
    mesh = mesh.with_volume("hard", lambda x: x[:, 0] > 0.49)
    soft, hard = (cd.Material.classical(2 * n, 0).with_inertia(n) for n in (1, 4))
    return mesh, {"soft": soft, "hard": hard}


def test_a_laminate_has_rytovs_bands_and_gap():
    """cos k = cos²φ − (4 + ¼)/2 sin²φ, with the phase φ = ω/(2 c) in one layer."""
    waves = planar(*laminate(), "GX", 3, samples=6)
    phases = np.arcsin(np.sqrt((1 - np.cos(waves.wavevectors[:, 0])) / 3.125))
    shear, pressure, folded = np.array([phases, 2**0.5 * phases, np.pi - phases]) / np.pi
    assert waves.frequencies == approx(np.column_stack([shear, pressure, folded]), rel=1e-4)
    assert waves.gaps == [approx((pressure[-1], folded[-1], 2), rel=1e-4)]


def test_a_rod_repeats_along_one_axis_only():
    material, k = cd.Material.lakes(1, 0, 0.9, 0, 0, 1).with_inertia(1), 0.05
    mesh, ends = cd.box((1, 1, 1), (2, 2, 1), cell="hexahedron"), [("zmin", "zmax")]
    waves = cd.dispersion(
        mesh, material, ["G", (0, 0, k)], 4, samples=2, periods=ends, method=CUBIC
    )
    bending, torsion = k**2 / 12**0.5, k * (0.140577 * 6 / 2) ** 0.5
    assert not waves.frequencies[0].any()
    assert 2 * np.pi * waves.frequencies[1] == approx([bending, bending, torsion, k], rel=2e-3)
    with pytest.raises(cd.InputError, match="part along which the cell does not repeat"):
        cd.dispersion(mesh, material, [(k, 0, k)], periods=ends)


def test_three_waves_meet_at_the_corner_of_a_hexagonal_zone():
    mesh = square()
    mesh.domain.geometry.x[:, :2] @= np.array([[1, 0], [0.5, 0.75**0.5]])
    material = uniform(1, 0, 0)
    found = planar(mesh, material, "MK", 3, samples=2, periods=[(1, 0), (0.5, 0.75**0.5)])
    assert found.frequencies[0, :2] == approx(3**-0.5, rel=1e-3)
    assert found.frequencies[1] == approx(2 / 3, rel=1e-3)


def test_a_coarse_mesh_and_round_off_are_reported(caplog):
    material = uniform(1, 0, 0)
    waves = planar(square(2), material, [(2, 0.5)], 4, method=cd.Method())
    errors = waves.frequencies[0] / exact_bands(material, waves.wavevectors[0], 4) - 1
    assert (
        waves.estimated_errors[0] < 0.01 < errors[3] < 3 * waves.estimated_errors[3] < 9 * errors[3]
    )
    assert "too coarse for band" in warnings_in(caplog)[0]
    planar(square(), uniform(1e6, 0, 0), [(1e-4, 0)], 2)
    assert "round-off" in warnings_in(caplog)[1]


def test_a_periodic_problem_vibrates_as_the_waves_of_no_wavevector():
    sides = [cd.Periodic("xmin", "xmax"), cd.Periodic("ymin", "ymax")]
    free = cd.MeanStress(xx=0, xy=0, yy=0)
    problem = cd.Problem(square(), PLAIN, [*sides, free], plane="strain", method=CUBIC)
    found = [mode.frequency for mode in problem.vibrations(5)]
    assert found == approx(exact_bands(PLAIN, np.zeros(2), 7)[2:], rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material": cd.Material.lakes(1, 0, 0.5, 0, 0, 1)}, "no inertia"),
        ({"bands": 19}, "19 bands are too many for this mesh, which can show 18"),
        ({"bands": 0}, "bands = 0: use a whole number from 1 to 100"),
        ({"wavevectors": "GXQ"}, "one of the corners G, X"),
        ({"wavevectors": "GR"}, "no corner R. It has G, X, Y, M"),
        ({"wavevectors": [(1, 0, 0)]}, "2D, so use 2 numbers"),
        ({"wavevectors": [(np.nan, 0)]}, "finite"),
        ({"wavevectors": []}, "1 to 10,000 wavevectors"),
        ({"samples": 2}, "fewer than the 3 corners"),
        (
            {"mesh": cd.voxels(np.array([[1, 0, 0], [1, 1, 1], [0, 0, 1]]), spacing=1)},
            "falls apart",
        ),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    given = {"mesh": square(1), "material": PLAIN, "wavevectors": "GXM"} | changes
    with pytest.raises(cd.InputError, match=message):
        planar(**given)


CASE = """
mesh = { rectangle = { size = [1, 1], cells = [3, 3] }, plane = "strain" }
dispersion = { wavevectors = ["G", [1, 0]], samples = 3, bands = 2 }
[material]
convention = "lakes"
young = 2.6
poisson = 0.3
coupling_number = 0.5
torsion_length = 0.1
bending_length = 0.1
polar_ratio = 1.1
density = 1
microinertia = 0.01
"""


def test_a_case_file_gives_a_summary_and_a_picture(tmp_path, capsys):
    (case := tmp_path / "cell.toml").write_text(CASE)
    assert main(["check", str(case)]) == main(["run", str(case)]) == 0
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    printed = capsys.readouterr().out
    assert "[Γ, [1, 0]]" in printed
    assert "band 2" in printed
    summary = json.loads((tmp_path / "results/cell/summary.json").read_text())
    pressure, shear, *_ = branches(uniform(1 / 3, 0.1, 0.01), [0, 0.5, 1])
    assert np.transpose(summary["frequencies"]) == approx(np.array([shear, pressure]), rel=1e-3)
    assert (summary["gaps"], summary["method"]["degree"]) == ([], 4)
    assert (tmp_path / "results/cell/bands.png").read_bytes().startswith(b"\x89PNG")


def test_an_anisotropic_chiral_cell_has_the_roots_of_its_acoustic_tensor():
    """Only the turns about an oblique axis are stiff."""
    one, axis, k = np.eye(3), np.array([2, 1, 2]) / 3, np.array([0.5, 0.3, 0.2])
    same, swapped = np.einsum("ik,jl->ijkl", one, one), np.einsum("il,jk->ijkl", one, one)
    turns = np.cross(one[:, None], one)  # ε_ijk
    C = same + 0.9 * swapped + 1e3 * np.multiply.outer(turns @ axis, turns @ axis)
    D, B = 0.02 * same, 0.01 * (same + swapped)
    strain = np.concatenate([1j * one[:, None] * k[:, None], turns], axis=2)
    wryness = np.concatenate([0 * turns, strain[..., :3]], axis=2)
    parts = (strain, C, strain), (wryness, D, wryness), (strain, B, wryness), (wryness, B, strain)
    acoustic = sum(np.einsum("ija,ijkl,klb->ab", a.conj(), A, b) for a, A, b in parts)
    exact = np.sqrt(eigvalsh(acoustic, np.diag([1, 1, 1, 0.1, 0.1, 0.1]))[:5]) / (2 * np.pi)
    material = cd.Material.linear(C, D, B).with_inertia(1, 0.1)
    mesh = cd.box((1, 1, 1), (2, 2, 2), cell="hexahedron")
    found = cd.dispersion(mesh, material, [k], 5, method=cd.Method()).frequencies[0]
    assert found == approx(exact, rel=2e-5)


def test_the_density_may_vary_within_a_cell():
    """Long waves feel its mean."""
    solid = cd.Material.classical(2, 0).with_inertia(lambda x: 1 + 9 * x[:, 0] ** 2)
    found = planar(square(2), solid, [(0.01, 0)], 2).frequencies[0]
    assert 2 * np.pi * found == approx(0.01 * np.sqrt([1 / 4, 2 / 4]), rel=1e-5)
