"""Pictures of a result folder."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.results import draw_body, plot

from helpers.results import Body


def test_plot_draws_both_pictures_whatever_the_names(tmp_path):
    body = Body()
    with body.results(tmp_path) as results:
        for number in range(1, 5):
            step = body.step(number)
            odd = {"reactions._$\\nocommand$\n.a.force.z": -number, "probes.p.rotation.y": None}
            results.record(replace(step, row=step.row | odd))
    paths = plot(tmp_path)
    assert [path.name for path in paths] == ["load_curve.png", "deformed_body.png"]
    for path in paths:
        assert (np.ptp(imread(path)[..., :3], axis=2) > 0.2).mean() > 0.002  # Something has colour.
    body.run(tmp_path, 1, "overwrite")
    assert not any(path.exists() for path in paths)


def test_the_drawn_body_has_the_deformed_shape(tmp_path):
    body = Body(degree=3)
    with body.results(tmp_path) as results:
        results.record(body.step(1, load=0.5))
        results.record(body.step(2, load=0.75))
    axes = Figure().add_subplot()
    colours = draw_body(axes, tmp_path, step=0, scale=2, azimuth=-90, elevation=0)
    outline, faces = axes.collections
    # Each x in the unit cube moves to x + 2 · 0.5 x², so the front is a square of side 2.
    corners = np.array([path.vertices[:3] for path in faces.get_paths()])
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(4)
    assert (corners.min(), corners.max()) == pytest.approx((0, 2))
    assert np.max(outline.get_segments()) == pytest.approx(1)
    assert colours.norm.vmax == pytest.approx(np.degrees(0.5 * np.sqrt(3)))
    with pytest.raises(InputError, match="from 0 to 1"):
        draw_body(axes, tmp_path, step=2)


def test_plot_refuses_what_is_no_result_folder(tmp_path):
    with pytest.raises(InputError, match="output folder"):
        plot(tmp_path / "missing")
    for text in ("", "load\n", "step\n1\n", "load,step\n1\n", "load\nx\n"):
        (tmp_path / "history.csv").write_text(text)
        with pytest.raises(InputError, match="table of numbers"):
            plot(tmp_path)
    (tmp_path / "history.csv").write_text("load\n1\n")
    with pytest.raises(InputError, match="Cannot read the fields"):
        plot(tmp_path)
