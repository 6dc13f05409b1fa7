"""Output folders, tables and checkpoints."""

import json
import os
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from cosserat_dolfinx.errors import InputError, StorageError

from helpers.results import IDENTITY, SUMMARY, Body, assert_complete, history, vtk_steps


@pytest.fixture(scope="module")
def body():
    return Body()


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_results_are_replaced_only_on_request_and_other_files_never(tmp_path, body):
    (tmp_path / "notes.txt").write_text("mine")
    body.run(tmp_path, 3, "new")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"--overwrite.*--resume"):
        body.run(tmp_path, 1, "new")
    assert contents(tmp_path) == before
    assert body.run(tmp_path, 2, "overwrite") == 0
    assert_complete(tmp_path, 2)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_resume_starts_afresh_unless_that_would_destroy_steps(tmp_path, body):
    directory = tmp_path / "a" / "b"
    with body.results(directory, "resume") as results:
        results.write_summary(SUMMARY)
    assert json.loads((directory / "summary.json").read_text()) == SUMMARY
    assert body.run(directory, 2) == 0
    (directory / "checkpoint.h5").unlink()
    with pytest.raises(InputError, match="--overwrite"):
        body.run(directory, 3)
    assert_complete(directory, 2)


FOREIGN = [
    ("summary.json", b'{"converged": true, "versions": {"other": "2"}}'),
    ("summary.json", b"[1]"),
    ("summary.json", b"\xff not JSON"),
    ("history.csv", b"step,load\n1,5\n"),
    ("fields.vtkhdf", b"mine"),
    ("fields.vtkhdf", None),
]


def plant(path, content):
    if content is None:
        with h5py.File(path, "w") as file:
            file.create_group("VTKHDF/Steps")
    else:
        path.write_bytes(content)
    return path.read_bytes()


@pytest.mark.parametrize(("name", "content"), [*FOREIGN, ("checkpoint.h5", None)])
def test_resume_refuses_to_start_over_a_foreign_file(tmp_path, body, name, content):
    content = plant(tmp_path / name, content)
    with pytest.raises(InputError, match=r"Cannot resume|no checkpoint"):
        body.run(tmp_path, 1)
    assert contents(tmp_path) == {name: content, ".cosserat.lock": b""}


@pytest.mark.parametrize(("name", "content"), FOREIGN)
def test_resume_keeps_every_foreign_file_beside_a_checkpoint(tmp_path, body, caplog, name, content):
    body.run(tmp_path, 1)
    for done in (1, 2):
        planted = plant(tmp_path / name, content)
        assert body.run(tmp_path, done + 1) == done
        assert list(contents(tmp_path).values()).count(planted) == done
    assert name in caplog.text
    assert len(history(tmp_path)) == 3


def test_resume_removes_no_picture_or_report(tmp_path, body):
    others = dict.fromkeys(["load_curve.png", "deformed_body.png", "comparison.json"], b"mine")
    for name, content in others.items():
        plant(tmp_path / name, content)
    with body.results(tmp_path, "resume") as results:
        results.write_summary(SUMMARY)
    body.run(tmp_path, 1)
    assert others.items() <= contents(tmp_path).items()


def test_two_runs_cannot_share_a_folder(tmp_path, body):
    with body.results(tmp_path) as results:
        results.record(body.step(1))
        for mode in ("new", "overwrite", "resume"):
            with pytest.raises(InputError, match="Another run"):
                body.run(tmp_path, 2, mode)
    assert body.run(tmp_path, 2) == 1


@pytest.mark.parametrize("name", ["file", "file/inside", "nul\0"])
def test_a_path_that_cannot_be_a_folder_is_bad_input(tmp_path, body, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        body.run(tmp_path / name, 1, "overwrite")


def test_a_read_only_folder_is_refused_at_once(tmp_path, body):
    body.run(tmp_path, 1)
    before, user = contents(tmp_path), os.geteuid()
    tmp_path.chmod(0o555)
    os.seteuid(user or 65534)  # Permissions do not bind root.
    try:
        with pytest.raises(StorageError, match="Permission denied"):
            body.run(tmp_path, 0, "overwrite")
    finally:
        os.seteuid(user)
        tmp_path.chmod(0o755)
    assert contents(tmp_path) == before


def test_names_stay_plain_text_and_late_columns_are_filled_in(tmp_path, body):
    names = ["a,b", 'say "x"', "two\nlines", "cr\rhere", "Süd μ", "x=1"]
    formulas = ["=1+1", "+a", "-a", "@a", "\t=a"]
    with body.results(tmp_path) as results:
        results.record(replace(body.step(1), row={"load": np.float64(0.1), "stable": None}))
        row = {"load": 1 / 3, "stable": np.True_} | dict.fromkeys(names + formulas, np.int32(-2))
        results.record(replace(body.step(2), row=row))
    columns = names + ["'" + name for name in formulas]
    assert history(tmp_path) == [
        {"load": "0.1", "stable": ""} | dict.fromkeys(columns, ""),
        {"load": repr(1 / 3), "stable": "true"} | dict.fromkeys(columns, "-2"),
    ]


def test_the_offsets_of_steps_have_the_dimensions_of_the_vtkhdf_specification(tmp_path, body):
    body.run(tmp_path, 3)
    with h5py.File(tmp_path / "fields.vtkhdf") as file:
        steps = file["VTKHDF/Steps"]
        assert steps["CellOffsets"].shape == steps["ConnectivityIdOffsets"].shape == (3, 1)
        assert steps["PartOffsets"].shape == steps["PointOffsets"].shape == (3,)


def test_the_summary_is_strict_json(tmp_path, body):
    with body.results(tmp_path) as results:
        results.write_summary({"é": np.array([1.5, np.nan]), "b": (np.inf, Path("a.msh"))})
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"é": [1.5, None], "b": [None, "a.msh"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"material": {"mu": 2.5}}, "material.mu was 1.0 and is now 2.5"),
        ({"conditions": [{"on": "tip"}]}, 'conditions[0].on was "root" and is now "tip"'),
        ({"method": "euler"}, 'method was not given and is now "euler"'),
    ],
)
def test_resume_says_what_differs_and_changes_nothing(tmp_path, body, change, message):
    body.run(tmp_path, 1)
    before = contents(tmp_path)
    with pytest.raises(InputError) as caught, body.results(tmp_path, "resume", IDENTITY | change):
        pass
    assert message in str(caught.value)
    assert contents(tmp_path) == before
    assert body.run(tmp_path, 2) == 1


def test_resume_refuses_other_cells_whatever_the_identity_says(tmp_path, body):
    body.run(tmp_path, 1)
    with pytest.raises(InputError, match="cell count was 12 and is now 24"):
        Body(boxes=(2, 2, 1)).run(tmp_path, 2)
    with pytest.raises(InputError, match="checksum of cells"):
        Body(boxes=(1, 2, 1)).run(tmp_path, 2)


def test_a_newer_checkpoint_is_refused(tmp_path, body):
    body.run(tmp_path, 1)
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format version 2"):
        body.run(tmp_path, 2)


def test_a_damaged_checkpoint_is_refused_or_gives_the_right_state(tmp_path, body):
    body.run(tmp_path, 2)
    path, random = tmp_path / "checkpoint.h5", np.random.default_rng(2)
    good, others = path.read_bytes(), contents(tmp_path)
    in_arrays = good.index(body.restart(2)["state"][0].tobytes())
    for broken in (b"", b"text", good[:-1], good[: len(good) // 2]):
        path.write_bytes(broken)
        with pytest.raises(InputError, match="damaged"):
            body.run(tmp_path, 2)
    for place in [in_arrays, *random.integers(0, 2500, 40), *random.integers(0, len(good), 20)]:
        path.write_bytes(good[:place] + bytes([good[place] ^ 0x10]) + good[place + 1 :])
        try:
            assert body.run(tmp_path, 2) == 2
        except InputError as error:
            assert "damaged" in str(error)
        assert contents(tmp_path) | {path.name: good} == others


def test_an_older_checkpoint_takes_all_files_back(tmp_path, body):
    body.run(tmp_path, 2)
    before = contents(tmp_path)
    body.run(tmp_path, 5)
    (tmp_path / "checkpoint.h5").write_bytes(before["checkpoint.h5"])
    body.run(tmp_path, 2)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("loss", ["missing", "short", "foreign"])
def test_a_lost_field_file_costs_only_its_own_steps(tmp_path, body, caplog, loss):
    run, other = tmp_path / "run", tmp_path / "other"
    body.run(run, 2)
    body.run(other, 2)
    (run / "fields.vtkhdf").unlink()
    if loss != "missing":
        data = (other / "fields.vtkhdf").read_bytes()
        (run / "fields.vtkhdf").write_bytes(data[:5000] if loss == "short" else data)
    assert body.run(run, 4) == 2
    assert "from here on" in caplog.text
    assert len(history(run)) == 4
    assert [time for time, _ in vtk_steps(run)] == [3 / 8, 4 / 8]
    assert (run / "fields.damaged").exists() == (loss != "missing")
