"""The closed forms of rods, their fit, and the command that reads measurements for it."""

import json
import re

import numpy as np
import pytest
from scipy.special import iv

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli.commands import main
from cosserat_dolfinx.fitting.rods.table import read_rods

PAPER = cd.Material.lakes(1200, 0.3, 0.5**0.5, 0.38, 0.5, 0.38372)
RADII = np.array([0.25, 0.4, 0.6, 1, 2, 4])


def rods(material, radii=RADII, noise=0.0, seed=0):
    factors = 1 + noise * np.random.default_rng(seed).normal(size=(2, len(radii)))
    return {
        "torsion": (radii, factors[0] * cd.torsional_rigidity(material, radii)),
        "bending": (radii, factors[1] * cd.bending_rigidity(material, radii)),
    }


def test_the_closed_forms_give_tabulated_values_and_their_limits():
    polar, mu = np.pi * 0.5**4 / 2, 1200 / 2.6
    assert cd.torsional_rigidity(PAPER, 0.5) == pytest.approx(4.2360979 * mu * polar, rel=1e-6)
    assert cd.bending_rigidity(PAPER, 0.5) == pytest.approx(4.1116699 * 600 * polar, rel=1e-6)
    plain, bound = (cd.Material.lakes(1200, 0.3, n, l, l, 1) for n, l in [(0.5, 0), (1, 0.2)])
    assert cd.torsional_rigidity(plain, 0.5) == pytest.approx(mu * polar)
    assert cd.bending_rigidity(plain, 0.5) == pytest.approx(600 * polar)
    assert cd.torsional_rigidity(bound, 0.5) == pytest.approx((1 + 6 * 0.16) * mu * polar)
    assert cd.bending_rigidity(cd.Material.classical(1200, 0.3), 0.5) == pytest.approx(600 * polar)
    with pytest.raises(cd.InputError, match="no chirality"):
        cd.torsional_rigidity(PAPER.chiral(1), 1)
    x = 0.5 * 0.01 / 2 * np.sqrt(3 / (1 - 0.01**2))  # small enough for the series
    chi = iv(1, x) / (x * iv(0, x))
    loose = cd.torsional_rigidity(cd.Material.lakes(1200, 0.3, 0.01, 2, 2, 1.5), 0.5)
    assert loose / (mu * polar) - 1 == pytest.approx(96 * (1 - 2 * chi) / (1 - 1.5 * chi))


@pytest.mark.parametrize(
    ("constants", "unit"),
    [
        ((1200, 0.3, 0.7, 0.38, 0.5, 0.4), 1),
        ((3e8, 0.4, 0.2, 0.62e-3, 0.33e-3, 1.5), 1e-3),
        ((0.1, -0.3, 0.05, 900, 450, 1.1), 1e3),
        ((300, 0.1, 1, 0.5, 0.3, 1.5), 1),
        ((7, 0.4, 0.244, 0.586, 0.876, 0.864), 1),  # it has a false minimum at a misfit of 0.03%
    ],
)
def test_exact_rigidities_give_their_constants_back(constants, unit):
    fit = cd.fit_size_effect(**rods(truth := cd.Material.lakes(*constants), unit * RADII))
    assert fit.undetermined == ("polar_ratio",) * (constants[2] == 1)
    assert fit.has_converged and fit.is_adequate
    for name in fit.values.keys() - fit.undetermined:
        assert fit.material.as_lakes()[name] == pytest.approx(truth.as_lakes()[name], rel=1e-3)


def test_torsion_alone_leaves_open_what_it_cannot_see():
    fit = cd.fit_size_effect(torsion=rods(PAPER)["torsion"])
    assert fit.undetermined == ("young", "poisson", "bending_length")
    assert all(fit.uncertainty[name] == np.inf for name in fit.undetermined)
    assert fit.values["torsion_length"] == pytest.approx(0.38, rel=1e-4)
    assert "only the shear modulus, 461.5" in str(fit)
    known = cd.fit_size_effect(torsion=rods(PAPER)["torsion"], fixed={"young": 1000})
    assert known.values["poisson"] == pytest.approx(1000 * 1.3 / 1200 - 1, rel=1e-3)


def test_intervals_hold_the_truth_about_as_often_as_they_should():
    """demos/verification/intervals.py does it for all six constants, and several materials."""
    truth, held = PAPER.as_lakes(), 0
    fixed = {name: truth[name] for name in truth.keys() - {"young", "torsion_length"}}
    for seed in range(100):
        torsion = rods(PAPER, RADII[[0, 2, 3, 5]], 0.02, seed)["torsion"]
        low, high = cd.fit_size_effect(torsion=torsion, fixed=fixed).intervals["torsion_length"]
        held += low < 0.38 < high
    assert 90 <= held <= 99


def test_an_interval_holds_all_that_fits_nearly_as_well_also_in_another_valley():
    given = rods(
        cd.Material.lakes(300, 0.3, 0.2, 0.62, 0.45, 1.2), np.geomspace(0.5, 10, 8), 0.02, 1021
    )
    fit, held = (cd.fit_size_effect(**given, fixed=x) for x in ({}, {"bending_length": 0.45}))
    assert held.misfit < 1.02 * fit.misfit  # Student's t allows 1.22
    assert fit.intervals["bending_length"][0] < 0.45


def test_a_bending_length_of_0_leaves_a_classical_material():
    given = rods(cd.Material.classical(1200, 0.3))
    fit = cd.fit_size_effect(**given, fixed={"bending_length": 0})
    assert [fit.values["young"], fit.values["poisson"]] == pytest.approx([1200, 0.3])
    assert fit.undetermined == ("coupling_number", "polar_ratio")


def test_rods_that_soften_when_thin_fit_no_material():
    given = {test: (R, R**4 / (1 + 0.3 / R)) for test, (R, _) in rods(PAPER).items()}
    fit = cd.fit_size_effect(**given)
    assert not fit.is_adequate and "does not fit" in str(fit)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give torsion"),
        ({"torsion": ([1, 2, 2, 3], [1, 2, 3, 4])}, "Too few points: 4 constants.* 3 in torsion"),
        ({"torsion": ([1, 2], [1])}, "2 radii and 1 rigidities"),
        ({"bending": ([1, 2], [1, np.nan])}, "bending: rigidities.*nan"),
        (rods(PAPER) | {"fixed": {"poison": 0.3}}, 'Did you mean "poisson"'),
        (rods(PAPER) | {"fixed": {"polar_ratio": 2}}, "may not exceed 1.5"),
    ],
)
def test_bad_measurements_are_refused(given, message):
    with pytest.raises(cd.InputError, match=message):
        cd.fit_size_effect(**given)


@pytest.mark.parametrize(
    "content",
    [
        b"radius,torsion,bending\n0.5,1200.5,\n1,3,4",
        '\ufeff"R (mm)";"Torsion [N·mm²]";Bending [N mm^2]\r\n0,5;1.200,5;\r\n;;\r\n1;3;4'.encode(),
        "Foam\n\nbending\tDiameter\ttorsion\n\tmm\t\n\t1\t1 200.5\n4\t2\t3\n".encode("utf-16"),
        b'id,r,GJ,EI\na,"0,5","1200,5"\nb,1,3,4\nTotal,"1,5","1203,5",4\n',
        b"no,radius,torsion,bending\n#1,0.5,1200.5,\n# 2,7,8,9, broken, sadly\n#note\n#3,1,3,4",
        b"test,radius,rigidity\ntorsion,.5,1.2005e3\nBending,1,4\ntorsion,1,3\n",
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(tmp_path, content):
    (path := tmp_path / "rods.csv").write_bytes(content)
    assert read_rods(path).tests == {"torsion": [[0.5, 1], [1200.5, 3]], "bending": [[1], [4]]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radius,torsion\n1,2\n\n2,n/a", 'line 4, column "torsion": "n/a" is no number'),
        ("radius,torsion\n1,2\n#DIV/0!,3", 'line 3, column "radius": "#DIV/0!" is no number'),
        ("radius;torsion\n1;1.250", "may mean 1.25 or 1250"),
        ("radius;torsion\n0.5;1,25\n0.7;2", '"1,25" has another decimal mark'),
        ("radius,torsion\n0,5,1,25", "line 2 has more cells"),
        ("radius,torsion\n1,-2", '"-2" must be a finite number above 0'),
        ("radius,torsion (N m²),bending (N mm²)\n1,2,3", "in one unit"),
        ("radius,torsion,twisting\n1,2,3", "both seem to give the torsion"),
        ("1,2,3", "no line names the columns"),
        ("radius,torsion,bnding\n1,2,3", 'Too few points.*not used: "bnding"'),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, capsys, text, message):
    (path := tmp_path / "rods.csv").write_text(text)
    assert main(["fit", str(path)]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_the_command_prints_stores_and_draws_the_fit(tmp_path, capsys):
    table = np.column_stack([RADII, *(values for _, values in rods(PAPER).values())])
    np.savetxt(path := tmp_path / "foam.csv", table, delimiter=";", header="r;torsion;bending")
    command = ["fit", str(path), "--fix", "poisson=0.3"]
    assert [main(command), main(command), main([*command, "--overwrite"])] == [0, 2, 0]
    assert re.search(r"torsion_length +0.38 ", capsys.readouterr().out)
    summary = json.loads((tmp_path / "results/foam/summary.json").read_text())
    assert summary["material"] == pytest.approx(PAPER.describe(), rel=1e-4)
    assert "poisson" not in summary["constants"]
    assert (tmp_path / "results/foam/fit.png").read_bytes().startswith(b"\x89PNG")
