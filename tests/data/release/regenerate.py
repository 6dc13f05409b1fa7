"""Write expected.json and results.tar.xz with the release, and with nothing later.

git worktree add ../release 008f695
PYTHONPATH=../release:tests python tests/data/release/regenerate.py
"""

import json
import subprocess
import tarfile
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import cosserat_dolfinx as cd

from helpers import release

checkout = Path(cd.__file__).parent
commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)
assert commit.startswith("008f695"), f"{checkout} is not the release"

expected = {"interface": release.interface()}
with TemporaryDirectory() as scratch, tarfile.open(release.ARCHIVE, "w:xz") as archive:
    for program in release.PROGRAMS:
        (folder := Path(scratch, program.__name__)).mkdir()
        expected[program.__name__] = release.plain(program(folder))
    for name, (steps, stop) in release.STORED.items():
        list(steps(output=Path(scratch, "whole")))
        expected[name] = {"finished": release.last_results(Path(scratch, "whole"))}
        Path(scratch, "whole").rename(Path(scratch, f"whole {name}"))
        list(islice(steps(output=(folder := Path(scratch, "stopped", name))), stop))
        expected[name]["stopped"] = release.last_results(folder)
        for path in sorted(folder.glob("[!.]*")):
            member = tarfile.TarInfo(f"{name}/{path.name}")
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)

rounded = json.loads(json.dumps(expected), parse_float=lambda text: float(f"{float(text):.10g}"))
lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in rounded.items())
release.EXPECTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
