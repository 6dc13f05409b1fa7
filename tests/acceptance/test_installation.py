"""The README's example and the command, from an installation outside the checkout."""

import json
import os
import re
import subprocess

import pytest

from helpers.cases import REFERENCE, ROOT, python


def pip(*arguments):
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    done = python("-m", "pip", "--isolated", *arguments, *offline)
    assert done.returncode == 0, done.stderr


def wheel(folder):
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_example_and_the_command_work_once_installed(source, tmp_path):
    site = tmp_path / "site"
    pip("install", source(tmp_path), "--target", site)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    done = python("-c", example + "print(cd.__file__, state.reaction('xmin').force[1])", **options)
    assert done.returncode == 0, done.stderr
    location, reaction = done.stdout.splitlines()[-1].rsplit(maxsplit=1)
    assert location.startswith(str(site))
    assert float(reaction) == pytest.approx(-20)

    command = [site / "bin" / "cosserat", "run", REFERENCE / "spring.toml", "--output", "spring"]
    subprocess.run(command, check=True, timeout=300, **options)
    summary = json.loads((tmp_path / "spring" / "summary.json").read_text())
    assert summary["probes"]["corner"]["displacement"][0] == pytest.approx(-73.98473419, rel=1e-6)
