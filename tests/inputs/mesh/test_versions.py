"""Whatever gmsh writes as .msh is read whole, or refused for its true fault."""

import gmsh
import pytest
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import read_mesh

from helpers.meshes import MESHES, area, cell_count, volume

FORMATS = [(1, 0), (2.2, 0), (2.2, 1), (3, 0), (3, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
EVERY_FORMAT = pytest.mark.parametrize(("version", "binary"), FORMATS)


def choose(**options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


@pytest.fixture
def cells():
    """Leave gmsh with a quadratic mesh of a 2 x 1 x 1 box, and give its cell count."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [3], 5, name="front")
    gmsh.model.addPhysicalGroup(3, [1], 7, name="body")
    choose(MeshSizeMin=0.8, ElementOrder=2)
    gmsh.model.mesh.generate(3)
    yield len(gmsh.model.mesh.getElements(3)[1][0])
    gmsh.finalize()


def assert_whole(file, cells):
    mesh = read_mesh(file)
    assert (cell_count(mesh), volume(mesh, 7), area(mesh, 5)) == approx((cells, 2, 2))
    return mesh


@EVERY_FORMAT
def test_every_version_with_and_without_parameters(tmp_path, cells, version, binary):
    for parametric in (0, 1):
        choose(MshFileVersion=version, Binary=binary, SaveParametric=parametric, SaveTopology=1)
        gmsh.write(str(tmp_path / "box.msh"))
        mesh = assert_whole(tmp_path / "box.msh", cells)
        assert mesh.surfaces + mesh.volumes == (("5", "7") if version == 1 else ("front", "body"))


@EVERY_FORMAT
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"PartitionCreateGhostCells": 1},
        {"PartitionCreateTopology": 0},
        {"PartitionOldStyleMsh2": 0},
    ],
    ids=str,
)
def test_partitions_are_read_together_and_refused_apart(tmp_path, cells, version, binary, options):
    choose(MshFileVersion=version, Binary=binary, **options)
    gmsh.model.mesh.partition(3)
    gmsh.write(str(tmp_path / "whole.msh"))
    if "PartitionOldStyleMsh2" in options:  # gmsh then makes groups of its own
        assert volume(read_mesh(tmp_path / "whole.msh")) == approx(2)
    else:
        assert_whole(tmp_path / "whole.msh", cells)
    choose(PartitionSplitMeshFiles=1)
    gmsh.write(str(tmp_path / "part.msh"))
    parts = sorted(tmp_path.glob("part*"))
    assert len(parts) == 3
    if version == 3:  # gmsh counts these files from 0, which stands for all partitions
        assert volume(read_mesh(parts.pop(0).rename(tmp_path / "all.msh"))) == approx(2)
    for part in parts:
        with pytest.raises(InputError, match=r"only one part.*PartitionSplitMeshFiles"):
            read_mesh(part.rename(tmp_path / "renamed.msh"))


@EVERY_FORMAT
def test_a_single_partition_is_the_whole(tmp_path, cells, version, binary):
    choose(MshFileVersion=version, Binary=binary)
    gmsh.model.mesh.partition(1)
    gmsh.write(str(tmp_path / "whole.msh"))
    assert_whole(tmp_path / "whole.msh", cells)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_appended_views_repeat_the_mesh(tmp_path, cells, version):
    nodes = gmsh.model.mesh.getNodes()[0]
    for number, binary in enumerate([0, 0, 1]):
        choose(MshFileVersion=version, Binary=binary)
        view = gmsh.view.add(f"view {number}")
        gmsh.view.addModelData(view, 0, "", "NodeData", nodes, [[1.0]] * len(nodes))
        gmsh.view.write(view, str(tmp_path / "views.msh"), append=number > 0)
    assert_whole(tmp_path / "views.msh", cells)
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(view, str(tmp_path / "bare.msh"))
    with pytest.raises(InputError, match="saved it without a mesh"):
        read_mesh(tmp_path / "bare.msh")


def test_repeated_sections_add_up_unless_they_disagree(tmp_path):
    file = tmp_path / "two.msh"
    first = (MESHES / "version_1.msh").read_text()
    more = "$NOD\n2\n1 0 0 0\n5 0 0 -2\n$ENDNOD\n$ELM\n1\n2 4 2 2 4 1 3 2 5\n$ENDELM\n"
    file.write_text(first + more)
    assert [volume(read_mesh(file), group) for group in (1, 2)] == approx([1 / 6, 2 / 6])
    file.write_text(first + more.replace("1 0 0 0", "1 0 0 0.1"))
    with pytest.raises(InputError, match="several meshes, which put node 1 in different places"):
        read_mesh(file)
