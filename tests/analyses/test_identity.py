"""Which problems a checkpoint takes for its own. Run as a script, this is a job on many ranks."""

import shutil
import sys
from contextlib import closing
from dataclasses import KW_ONLY
from pathlib import Path

import numpy as np
import pytest
import ufl

import cosserat_dolfinx as cd
from cosserat_dolfinx.analyses import samples
from cosserat_dolfinx.inputs.validation import validated

from helpers import release
from helpers.cases import python
from helpers.release import fibred, foam, shear, warp, with_functions

LEVELS = [0.25, 0.5, 1]


def spot(x, centre, radius):
    return np.linalg.norm(x - centre, axis=1) < radius


def beyond(measure, limit):
    def energy(strain, wryness, **parameters):
        extra = ufl.max_value(measure(strain, wryness) - limit, 0) ** 3
        return fibred(strain, wryness, **parameters) + extra

    return energy


CHANGED = {
    "sign": {"traction": lambda x, load: -shear(x, load)},
    "slightly": {"traction": lambda x, load: 1.000001 * shear(x, load)},
    "components": {"traction": lambda x, load: shear(x, load)[:, ::-1]},
    "mirrored": {"traction": lambda x, load: shear(x[:, [0, 2, 1]], load)},
    "patch": {"traction": lambda x, load: shear(x, load) + spot(x, (3, 0.3, 0.6), 0.02)[:, None]},
    "late": {"traction": lambda x, load: shear(x, min(load, 0.99))},
    "between levels": {"traction": lambda x, load: shear(x, load) + (0.7 < load < 0.75)},
    "failing": {"traction": lambda x, load: shear(x, load) / float(not 0.7 < load < 0.75)},
    "one node": {"support": lambda x, load: warp(x, load) + spot(x, (0, 0.5, 1), 1e-9) / 1e6},
    "tension": {"energy": beyond(lambda e, K: e[1, 1], 0.5)},
    "compression": {"energy": beyond(lambda e, K: -ufl.tr(e), 0.8)},
    "curvature": {"energy": beyond(lambda e, K: K[2, 0], 0.5)},
    "coupling": {"energy": lambda e, K, **given: fibred(e, K, **given) + e[0, 1] * K[0, 0] / 100},
}
REWRITTEN = {
    "traction": lambda x, load: (shear(x / 3 * 3, 1) / 7) * (7 * load),
    "support": lambda x, load: x[:, 2] * load / 50 * x[:, 1] * load,
    "energy": lambda e, K, **given: fibred(e / 3 * 3, K, **given) / 7 * 7,
}


def steps(folder, levels=LEVELS, energy=None, **functions):
    return with_functions(energy=energy, **functions).steps(levels, output=folder, resume=True)


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The folders of two runs after their first steps, with a custom energy and without."""
    folder = tmp_path_factory.mktemp("stopped")
    for name, energy in (("custom", fibred), ("plain", None)):
        with closing(steps(folder / name, energy=energy)) as run:
            next(run)
    return folder


def assert_refused(stopped, change):
    (kind,) = CHANGED[change]
    folder = stopped / ("custom" if kind == "energy" else "plain")
    before = {path: path.read_bytes() for path in folder.glob("[!.]*")}
    culprit = {"traction": "traction on", "support": "displacement on", "energy": "has an energy"}
    with pytest.raises(cd.InputError, match=f"{culprit[kind]}.*other values"):
        next(steps(folder, **CHANGED[change]))
    assert {path: path.read_bytes() for path in folder.glob("[!.]*")} == before


@pytest.mark.parametrize("change", CHANGED)
def test_a_function_that_computes_something_else_is_refused(stopped, change):
    assert_refused(stopped, change)


def box_under(*conditions, material=None, **options):
    mesh = cd.box((3, 1, 1), (2, 1, 1))
    return cd.Problem(mesh, material or foam(), [cd.Clamp("xmin"), *conditions], **options)


@pytest.mark.parametrize(
    "condition",
    [
        lambda f: cd.BodyForce(value=f),
        lambda f: cd.BodyCouple("body", value=f),
        lambda f: cd.Rotation("xmax", vector=f),
        lambda f: cd.Force("xmax", total=f, table=[[0, 0], [1, 2]]),
        lambda f: cd.Pressure("ymax", value=lambda x, load: f(x, load)[:, 0]),
    ],
)
def test_every_kind_of_condition_is_compared(tmp_path, condition):
    def solve(size):
        problem = box_under(condition(lambda x, load: size * load * x))
        return problem.solve(output=tmp_path, resume=True).stored_energy

    assert solve(0.01) == pytest.approx(solve(0.01))
    with pytest.raises(cd.InputError, match="other values"):
        solve(0.02)


def test_an_energy_in_a_region_is_compared_and_may_be_renamed(tmp_path):
    def solve(energy):
        material = {"body": cd.Material.custom(energy, fibres=500, **foam().parameters)}
        return box_under(material=material).solve(output=tmp_path, resume=True)

    solve(fibred)
    solve(REWRITTEN["energy"])
    with pytest.raises(cd.InputError, match=r"material\.body has an energy"):
        solve(CHANGED["tension"]["energy"])


def test_rewritten_functions_resume_on_more_ranks_and_changed_ones_do_not(stopped, tmp_path):
    shutil.copytree(stopped, tmp_path, dirs_exist_ok=True)
    job = python(__file__, tmp_path, ranks=2)
    assert job.returncode == 0, job.stderr
    (last,) = steps(tmp_path / "custom", energy=fibred)
    assert last.stored_energy == pytest.approx(with_functions().solve().stored_energy)


def test_other_steps_compare_the_functions_at_the_earlier_ones(stopped, tmp_path):
    shutil.copytree(stopped / "plain", tmp_path, dirs_exist_ok=True)
    with pytest.raises(cd.InputError, match="other values at load 1"):
        next(steps(tmp_path, [0.25, 0.3], **CHANGED["late"]))
    assert [state.load for state in steps(tmp_path, [0.25, 0.3])] == [0.3]


def test_a_function_may_be_mended_where_it_failed(tmp_path):
    with closing(steps(tmp_path, **CHANGED["failing"])) as run:
        next(run)
    assert [state.load for state in steps(tmp_path)] == [0.5, 1]


def test_samples_stay_what_checkpoints_hold():
    problem, material = with_functions(), foam().neo_hooke()
    conditions = [cd.Traction("xmax", value=shear), cd.BodyForce(value=shear)]
    conditions += [cd.Displacement("xmin", y=warp), cd.Rotation("xmax", vector=shear)]
    found = [samples.of_condition(each, problem._model.body.unknowns, [0.7]) for each in conditions]
    held = [37.45830908261, 219.1469642931, 8.614320904245, 219.8792559732]
    held += [-0.002811269823123, 0.0158778147111, -0.5049236872073, 6.256097026102]
    np.testing.assert_allclose(np.ravel(found), held, rtol=1e-10)
    np.testing.assert_allclose(
        np.nansum(samples.of_energy(material, 2)), 68184.73966624, rtol=1e-10
    )


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(release.ARCHIVE, tmp_path, filter="data")
    return tmp_path / "functions"


def test_a_released_checkpoint_says_what_it_cannot_compare(released, caplog):
    def stiffer(strain, wryness, **parameters):
        return 1.001 * fibred(strain, wryness, **parameters)

    stiffer.__name__ = "fibred"
    with pytest.raises(cd.InputError, match="energy of its state was"):
        with_functions(energy=stiffer).solve(3, output=released, resume=True)
    with pytest.raises(cd.InputError, match='function was "shear" and is now "<lambda>"'):
        with_functions(**CHANGED["sign"]).solve(3, output=released, resume=True)
    with_functions().solve(3, output=released, resume=True)
    with_functions(**REWRITTEN).solve(3, output=released, resume=True)
    assert caplog.text.count("by name only") == 1


@validated
class LaterMethod(cd.Method):
    _: KW_ONLY
    smoothing: int = 3
    order: int | None = None

    def __post_init__(self):
        super().__post_init__()
        object.__setattr__(self, "order", self.order or self.degree)


@validated
class LaterForce(cd.Force):
    _: KW_ONLY
    spread: str | None = "even"


@pytest.mark.parametrize("older", [True, False])
def test_options_added_later_count_only_when_they_are_used(tmp_path, older):
    def solve(force=LaterForce, method=LaterMethod, spread=(), **options):
        conditions = force("xmax", total=(0, 1, 0), **dict(spread))
        return box_under(conditions, method=method(**options)).solve(output=tmp_path, resume=True)

    first = solve(cd.Force, cd.Method) if older else solve()
    assert solve(order=2).stored_energy == pytest.approx(first.stored_energy)
    spreads = [{"spread": {"spread": value}} for value in ("rigid", None)]
    for used in [{"smoothing": 0}, {"order": 3}, *spreads]:
        with pytest.raises(cd.InputError, match=f"{next(iter(used))} was"):
            solve(**used)


if __name__ == "__main__":
    for change in ("patch", "one node", "failing", "tension"):
        assert_refused(Path(sys.argv[1]), change)
    list(steps(Path(sys.argv[1], "custom"), **REWRITTEN))
