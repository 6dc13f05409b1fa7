"""Case files: as people save them, with overrides, and with every kind of mistake."""

import codecs
import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.case import read_case
from cosserat_dolfinx.inputs.conditions import (
    Clamp,
    Displacement,
    Force,
    Rotation,
    Symmetry,
    Traction,
)
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan

from helpers.cases import triclinic

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "data" / "reference"
FOAM = Material.lakes(1200, 0.3, 0.9, 0.38, 0.5, 1.1)

CASE = """\
[mesh]
box = { size = [4.0, 1.0, 1.0], cells = [2, 1, 1] }

[material]  # élastique
convention = "lakes"
young = 1200.0
poisson = 0.3
coupling_number = 0.9
torsion_length = 0.38
bending_length = 0.5
polar_ratio = 1.1

[[conditions]]
type = "clamp"
on = "xmin"

[[conditions]]
type = "force"
on = "xmax"
total = [0.0, -2.0, 0.0]

[solve]
steps = 2

[output]
probes = { "extrémité" = [4.0, 1.0, 1.0] }
reactions = ["xmin"]
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(content=CASE, *overrides):
        file = tmp_path / "beam.toml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_case(file, overrides)

    return save_and_read


def test_a_case_states_the_same_objects_as_python(read, tmp_path):
    case = read()
    assert case.material == FOAM
    assert case.conditions == (Clamp("xmin"), Force("xmax", total=(0, -2, 0)))
    assert case.method == Method()
    assert Plan(**case.plan_options) == Plan(
        2, probes={"extrémité": (4, 1, 1)}, reactions=["xmin"], output=tmp_path / "results" / "beam"
    )
    assert case.read_mesh().domain.topology.index_map(3).size_global == 12


def test_the_springs_case():
    case = read_case(REFERENCE / "spring.toml")
    assert case.conditions == (
        Clamp("root"),
        Displacement("tip", y=0, z=0),
        Rotation("tip", angle=0),
        Symmetry("mirror"),
        Traction("tip", value=(-2.5, 0, 0)),
    )
    assert case.read_mesh().domain.topology.index_map(3).size_global == 192


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + CASE.encode(),
    "crlf": CASE.replace("\n", "\r\n"),
    "cr": CASE.replace("\n", "\r"),
    "notepad unicode": CASE.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CASE.encode("utf-16-be"),
    "utf-16 without a mark": CASE.encode("utf-16-le"),
    "utf-32": CASE.encode("utf-32"),
    "windows-1252": CASE.encode("windows-1252"),
    "integers for reals": CASE.replace(".0", ""),
    "reals for integers": CASE.replace("steps = 2", "steps = 2.0"),
    "letter case": CASE.replace("lakes", "Lakes").replace("clamp", "CLAMP"),
    "word processor": re.sub(r'"(.*?)"', r"“\1”", CASE).replace(" =", "\xa0=").replace("-", "−"),
}


@pytest.mark.parametrize("variant", SAVED)
def test_files_as_people_save_them_give_the_same_case(read, variant):
    assert read(SAVED[variant]) == read()


def test_overrides(read, tmp_path):
    case = read(
        CASE,
        "method.coupling=standard",
        "method.bubble = True",
        "material.poisson=.25",
        "conditions.1.total=[1, 2, 3]",
        "conditions.1.total.0=-1e1",
        "conditions.0.on=left side",
        'output.probes."a.b=c"=[0,0,0]',
        "output.reactions=[xmin, 3]",
        "output.directory=2030-01-01",
        "petsc.-mat_mumps_icntl_14=80",
    )
    assert case.method == Method(coupling="standard", bubble=True)
    assert case.material.describe()["poisson"] == 0.25
    assert case.conditions == (Clamp("left side"), Force("xmax", total=(-10, 2, 3)))
    assert list(case.plan_options["probes"]) == ["extrémité", "a.b=c"]
    assert case.plan_options["reactions"] == ("xmin", 3)
    assert case.plan_options["output"] == tmp_path / "2030-01-01"
    assert case.petsc_options == {"mat_mumps_icntl_14": 80}


def test_regions_and_models(read):
    foam = CASE[CASE.index("convention") : CASE.index("[[conditions]]")]
    regions = CASE.replace("[material]", f'[materials."soft core"]\n{foam}[materials.skin]')
    models = ("materials.soft core.model=Neo-Hooke", "materials.skin.model=chiral")
    case = read(regions, *models, "materials.skin.chirality=50")
    assert case.material == {"soft core": FOAM.neo_hooke(), "skin": FOAM.chiral(50)}
    with pytest.raises(InputError, match=r"beam.toml: materials.skin: young = -1: use"):
        read(regions, "materials.skin.young=-1")


def test_paths_are_relative_to_the_case_and_the_mesh_is_not_opened(read, tmp_path):
    case = read(re.sub("box = .*", r"file = 'meshes\\\\rod.geo'", CASE), "mesh.parameters.r=2")
    assert (case.mesh.file, case.mesh.parameters) == (tmp_path / "meshes" / "rod.geo", {"r": 2})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("metod.degree=3", 'unknown key "metod". Did you mean "method"'),
        ("material.yuong=1", 'material: unknown key "yuong". Did you mean "young"'),
        ("material.young=nan", "material: young = nan: use a finite number"),
        ("material.convention=eringen", 'keys of convention = "lakes"'),
        ("material.chirality=5", "go together"),
        ("materials.core.young=1", "either one \\[material\\]"),
        ("conditions.1.total=[1]", 'conditions.1: force on "xmax": total = .* 3 numbers'),
        ("conditions.1.total.2=-inf", "total = .*finite"),
        ("conditions.0.type=clamped", 'conditions.0: type = "clamped".* Did you mean "clamp"'),
        ("conditions.2.on=a", "a list of 2, numbered from 0"),
        ("solve.steps.a=1", "solve.steps is one value"),
        ("solve.steps=1000000000", "solve: steps = 1000000000: use a count from 1 to 100,000"),
        ("solve.reactions=[a]", "reactions belongs under \\[output\\]"),
        ("solve.resume=true", "--resume"),
        ("output.probes.p=[1]", 'output: probes = .* for "p"'),
        ("mesh.file=a.msh", "either a file"),
        ("mesh.size=0.1", "for a .geo file"),
        ("mesh.box.cells=[1,0,1]", "mesh.box: cells"),
        ("petsc.a=[1]", 'petsc = .* for "a"'),
        ("method", "write table.key=value"),
        ("method.degree=", "write table.key=value"),
    ],
)
def test_mistakes_are_named_with_their_place(read, override, message):
    with pytest.raises(InputError, match=message):
        read(CASE, override)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (CASE.replace("0.3\n", "0,3\n"), 'line 7, "poisson = 0,3", .* with a point'),
        (CASE.replace("0.3\n", ".3\n"), "digit on each side"),
        (CASE.replace("1200.0", "1.2 GPa"), "without a unit"),
        (CASE.replace('"clamp"', "clamp"), "in quotes"),
        (CASE.replace("[[conditions]]", "[conditions]"), "\\[\\[conditions\\]\\]"),
        (CASE + "[solve]\n", "each table once"),
        (CASE.replace('convention = "lakes"', ""), 'such as convention = "lakes"'),
        (CASE.replace("[material]", "[materials]"), "not a region's table"),
        (CASE.replace("young = 1200.0", ""), "young is missing"),
        (CASE.replace("1200.0", "[0x" + "f" * 5000 + "]"), "young"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 50_000 + " = 1", "more than 20 parts"),
        (CASE + "#" * 4_000_000, "4,000,000 bytes"),
        ("$MeshFormat\n4.1 0 8", "this is a mesh"),
        (b"PK\x03\x04\x14\x00\x00", "not a text file"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_broken_files_are_explained(read, content, message):
    with pytest.raises(InputError, match=f"beam.toml: .*{message}"):
        read(content)


def test_a_missing_file_suggests_its_neighbour(read, tmp_path):
    read()
    with pytest.raises(InputError, match=r'no such file\. Did you mean "beam\.toml"'):
        read_case(tmp_path / "baem.toml")
    with pytest.raises(InputError, match="a folder"):
        read_case(tmp_path)


def test_any_value_anywhere_gives_a_case_or_one_short_error(read):
    values = ["nan", "-inf", "1e308", "1e-320", "-1", "0", "true", '""', '"\\u001b"', "[]", "{}"]
    values += [
        "[[1]]",
        "[1,2,3]",
        "{a=1}",
        "[{a=1}]",
        "1979-05-27",
        "9" * 400,
        '"' + "x" * 999 + '"',
    ]
    keys = ["mesh", "mesh.box", "mesh.box.size", "mesh.file", "mesh.order", "mesh.parameters"]
    keys += ["material", "materials", "method", "conditions", "conditions.0", "solve", "output"]
    keys += [f"material.{key}" for key in [*FOAM.describe(), "model"]]
    keys += [f"conditions.1.{key}" for key in ("type", "on", "total", "table", "self")]
    keys += [f"solve.{key}" for key in ("steps", "control", "modes", "tolerance", "wall_time")]
    keys += ["method.degree", "output.directory", "output.probes", "output.reactions", "petsc"]
    for key in keys:
        for value in values:
            try:
                case = read(CASE, f"{key}={value}")
            except InputError as error:
                assert str(error).isprintable()
                assert len(str(error)) < 500
            else:
                stated = [case.material, Plan(**case.plan_options), *case.conditions]
                json.dumps([part.describe() for part in stated], allow_nan=False)


def test_a_damaged_file_gives_a_case_or_one_error(read):
    chance = random.Random(5)
    refused = 0
    for _ in range(300):
        content = bytearray(CASE.encode())
        start = chance.randrange(len(content))
        content[start : start + chance.choice([0, 1, 9, 999])] = chance.randbytes(
            chance.randrange(3)
        )
        try:
            read(bytes(content))
        except InputError as error:
            assert str(error).isprintable()
            refused += 1
    assert refused > 200


def test_every_rank_gets_the_case_or_the_error(read, tmp_path):
    read()
    script = """
from mpi4py import MPI
from cosserat_dolfinx.inputs.case import read_case
from cosserat_dolfinx.errors import InputError
import sys
outcomes = []
for name, overrides in [("beam", []), ("lost", []), ("beam", ["solve.steps=0"])]:
    try:
        outcomes.append(read_case(f"{sys.argv[1]}/{name}.toml", overrides).plan_options["steps"])
    except InputError:
        outcomes.append("refused")
everyone = MPI.COMM_WORLD.gather(outcomes)
if everyone:
    print(everyone)
"""
    command = ["mpirun", "-n", "2", sys.executable, "-c", script, str(tmp_path)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert result.stdout.strip() == str(2 * [[2, "refused", "refused"]]), result.stderr


def test_the_manuals_case_is_valid(read):
    page = (ROOT / "docs" / "case-files.md").read_text(encoding="utf-8")
    case = read(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert case.material == FOAM


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            'convention = "classical"\nyoung = 2\npoisson = 0.1\n'
            'model = "hyperfoam"\nexponents = [8, -2]\nweights = [1, 0.1]',
            Material.classical(2, 0.1).hyperfoam([8, -2], [1, 0.1]),
        ),
        (
            'convention = "cubic"\nyoung = 2\npoisson = 0.1\nshear = 3\n'
            "axes = [[0.6, -0.8], [0.8, 0.6]]",
            Material.cubic(2, 0.1, 3).oriented([[0.6, -0.8], [0.8, 0.6]]),
        ),
        *(
            ("\n".join(f"{k} = {json.dumps(v)}" for k, v in each.describe().items()), each)
            for each in (triclinic(), FOAM.chiral(5).neo_hooke())
        ),
    ],
    ids=["hyperfoam", "cubic", "linear", "chiral neo-hooke"],
)
def test_other_laws(read, keys, expected):
    foam = CASE[CASE.index("convention") : CASE.index("[[conditions]]")]
    assert read(CASE.replace(foam, keys + "\n")).material == expected
