"""The program that runs gmsh on a script or a CAD file. Its job comes pickled on standard input.

It imports nothing of the package, so that it starts quickly and without MPI.
"""

import math
import os
import pickle
import re
import runpy
import sys
from collections import Counter
from contextlib import suppress
from itertools import combinations
from operator import attrgetter
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

_CELLS_PER_CUBE = {2: 2.3, 3: 4.5}  # that gmsh puts in a square or cube whose side is the mesh size
_POOR_JACOBIAN = 0.1  # least over greatest det J in a curved cell
_SAMPLES = np.arange(1, 12) * (math.sqrt(5) - 1) / 2 % 1  # of a parameter, in step with no wave
_FLAT = 1e-9  # a flat patch's height over its extent
_ON_PATCH = 1e-3  # a vertex's distance from its patch, over the size of its element
_SEAM = 1e-6  # the widest gap between faces that is closed, over the body's size
_NO_NAME = re.compile(r"Open CASCADE.*|SOLID|COMPOUND|SHELL|FACE|NONE|Shapes|=>.*|\d*")

type Entity = tuple[int, int]  # a dimension and a tag


class Refusal(Exception):
    """A fault that is explained in our words, not gmsh's."""


def mesh_script(job: dict[str, Any]) -> None:
    """Write the mesh of the job's script to the job's output."""
    _load(job)
    order = job["order"] or int(gmsh.option.getNumber("Mesh.ElementOrder"))
    if job["size"]:
        gmsh.option.setNumber("Mesh.MeshSizeMax", job["size"])
        least = min(job["size"], gmsh.option.getNumber("Mesh.MeshSizeMin"))
        gmsh.option.setNumber("Mesh.MeshSizeMin", least)
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor") / 2 ** job["halvings"]
    gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)

    # A script that meshes itself keeps its mesh, unless another size is asked for.
    if job["size"] or job["halvings"] or job["periodic"] or not _cell_count():
        _generate(factor, job["most_cells"])
    if job["periodic"] and (fault := _periodic("unlike_meshes")):
        raise Refusal(fault)
    for _ in range(job["splits"]):  # New nodes on the boundary go onto the geometry.
        gmsh.model.mesh.refine()
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    gmsh.model.mesh.setOrder(order)
    types, tags, _ = gmsh.model.mesh.getElements(_dim())
    if job["optimise"] and order > 1 and any(map(_is_poor, types, tags)):
        with _periodic("moving_alike"):  # a script may pair its sides by itself
            gmsh.model.mesh.optimize("HighOrder")
    _mark_patches(job["patch_prefix"])
    _periodic("number_alike")

    # Without SaveAll, gmsh would drop the volumes that are in no group, without a word.
    for name, value in {"MshFileVersion": 4.1, "Format": 1, "Binary": 1, "SaveAll": 1}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(job["output"])


def answer_calls(job: dict[str, Any]) -> None:
    """Run the job's script, and then each of gmsh's functions that comes on standard input."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # OpenCASCADE prints there.
        _load(job)
        answer = None
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            name, *arguments = pickle.load(sys.stdin.buffer)
            answer = attrgetter(name)(gmsh)(*arguments)


def _mark_patches(prefix: str) -> None:
    """If any curve or surface is curved, put each in a group that tells its form and its tag."""
    entities = [entity for dim in range(1, _dim()) for entity in gmsh.model.getEntities(dim)]
    forms = dict.fromkeys(entities, "unknown")
    for entity in entities:
        with suppress(Exception):  # A mesh is good even if gmsh cannot evaluate its geometry.
            forms[entity] = _form(*entity)
    if "curved" in forms.values():
        for (dim, tag), form in forms.items():
            gmsh.model.addPhysicalGroup(dim, [tag], name=f"{prefix} {form} {tag}")


def _form(dim: int, tag: int) -> str:
    """Tell whether a curve or surface is "flat", "curved", or "unknown" but for its mesh."""
    kind, nodes = gmsh.model.getType(dim, tag), gmsh.model.mesh.getElements(dim, tag)[2]
    if kind in ("Line", "Plane"):
        return "flat"
    if not nodes or kind.startswith(("Discrete", "Partition", "Boundary")):
        return "unknown"
    points = _points_on(dim, tag)
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extents[dim] <= _FLAT * extents[0]:
        return "flat"
    # A script can move its mesh off its geometry.
    one, other = (gmsh.model.mesh.getNode(node)[0] for node in nodes[0][:2])
    gap = math.dist(one, gmsh.model.getClosestPoint(dim, tag, one)[0])
    return "curved" if gap < _ON_PATCH * math.dist(one, other) else "unknown"


def _points_on(dim: int, tag: int) -> Any:
    low, high = gmsh.model.getParametrizationBounds(dim, tag)
    grid = np.stack(np.meshgrid(*[_SAMPLES] * dim), axis=-1)
    return gmsh.model.getValue(dim, tag, (low + (high - low) * grid).ravel()).reshape(-1, 3)


def _load(job: dict[str, Any]) -> None:
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.ElementOrder", 2)
    if job["cad_format"]:
        _import_cad(job["script"], job["cad_format"])
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", job["cells_per_turn"])
    else:
        _run_script(job["script"], job["parameters"])
    if job["periodic"] and (fault := _periodic("make_periodic", job["periodic"])):
        raise Refusal(fault)


def _periodic(name: str, *arguments: Any) -> Any:
    """Call a function of the file beside this one, which cannot be imported from here."""
    functions = runpy.run_path(str(Path(__file__).with_name("geo_periodic.py")))
    return functions[name](_dim(), *arguments)


def _import_cad(file: str, form: str) -> None:
    """Fuse the file's solids or flat faces, and make a group of each of them and of each side."""
    occ = gmsh.model.occ
    try:
        occ.importShapes(file, highestDimOnly=True, format=form)
        occ.synchronize()
    except Exception as error:
        raise Refusal(
            f"This is no {form.upper()} file, or it is damaged. Export it again."
        ) from error
    faces = occ.getEntities(2)
    if not faces:
        raise Refusal("The file holds no solid and no face, or it is damaged. Export the solid.")
    dim = 2 if _are_level(faces) else 3
    if bodies := occ.getEntities(dim):
        names, pieces = [_label(*body) for body in bodies], _fused(bodies)
    else:  # IGES usually holds only a solid's faces.
        pieces = [[solid] for solid in _without_cavities(_fused(_sewn()))]
        names = [""] * len(pieces)
    for number, (name, own) in enumerate(zip(names, pieces, strict=True), 1):
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in own], number, name)
    for side in gmsh.model.getEntities(dim - 1):
        gmsh.model.addPhysicalGroup(dim - 1, side[1:], side[1], _label(*side))


def _fused(bodies: list[Entity]) -> list[list[Entity]]:
    """Let bodies share the sides at which they touch, and return the pieces of each."""
    pieces = gmsh.model.occ.fragment(bodies, [])[1] if len(bodies) > 1 else [bodies]
    gmsh.model.occ.synchronize()
    return list(pieces)


def _sewn() -> list[Entity]:
    """Fill each closed shell of loose faces. gmsh's own way to do so loses shells silently."""
    occ = gmsh.model.occ
    untouched = dict.fromkeys(["fixDegenerated", "fixSmallEdges", "fixSmallFaces"], False)
    occ.healShapes(tolerance=_SEAM * _extent(), makeSolids=False, **untouched)
    occ.synchronize()
    loose, shells = {tag for _, tag in gmsh.model.getEntities(2)}, []
    while loose:
        shells.append(shell := [min(loose)])
        loose.remove(shell[0])
        for face in shell:  # which grows
            curves = gmsh.model.getAdjacencies(2, face)[1]
            near = loose & {int(f) for c in curves for f in gmsh.model.getAdjacencies(1, c)[0]}
            shell += sorted(near)
            loose -= near
    if not all(map(_is_closed, shells)):
        raise Refusal(
            "The file holds no solid, and its surfaces enclose no volume. Close or thicken them in "
            "your CAD program, and export the solid as STEP. For a 2D problem, draw faces in the "
            "xy plane."
        )
    # Sewing once more mends the poles of spheres and cones, and may leave old faces behind.
    solids = [(3, occ.addVolume([occ.addSurfaceLoop(shell, sewing=True)])) for shell in shells]
    occ.remove(occ.getEntities(2), recursive=True)
    return solids


def _without_cavities(filled: list[list[Entity]]) -> list[Entity]:
    """Remove what lies within an even number of shells, given the pieces within each."""
    sets = [set(pieces) for pieces in filled]
    if any(a & b and not (a <= b or b <= a) for a, b in combinations(sets, 2)):
        raise Refusal(
            "The file holds only surfaces, and they cross, so it does not tell solid from hollow. "
            "Export the solid as STEP."
        )
    depths = Counter(piece for pieces in filled for piece in pieces)
    gmsh.model.occ.remove([piece for piece in depths if depths[piece] % 2 == 0], recursive=True)
    gmsh.model.occ.synchronize()
    return [piece for piece in depths if depths[piece] % 2]


def _are_level(faces: list[Entity]) -> bool:
    heights, allowed = (_points_on(*face)[:, 2] for face in faces), _SEAM * _extent()
    level = _points_on(*faces[0])[0, 2]
    return all(np.abs(own - level).max() <= allowed for own in heights)


def _extent() -> float:
    return math.dist(*np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)))


def _is_closed(shell: list[int]) -> bool:
    """Each curve must bound two faces, or one from both sides, unless it is a mere pole."""
    faces = [(2, face) for face in shell]
    rims = gmsh.model.getBoundary(faces, oriented=False)
    return all(gmsh.model.occ.getMass(*rim) <= _SEAM * _extent() for rim in rims)


def _label(dim: int, tag: int) -> str:
    """Return the name that the CAD program gave, without its assemblies and its material."""
    name = gmsh.model.getEntityName(dim, tag).partition(" & ")[0].rpartition("/")[2].strip()
    return (
        "" if _NO_NAME.fullmatch(name) else "".join(c for c in name if c.isprintable() and c != '"')
    )


def _run_script(script: str, parameters: dict[str, float]) -> None:
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.logger.start()
    try:
        gmsh.merge(script)
    except Exception as error:  # gmsh reads on after an error, and reports only the last.
        errors = [line for line in gmsh.logger.get() if line.startswith("Error: ")]
        first = errors[0].removeprefix("Error: ") if errors else error
        raise Refusal(f"The script fails in gmsh: {first}") from error
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise Refusal(
                f'The script overwrites the parameter "{name}". Give it its value only in '
                f"DefineConstant[ {name} = ... ];"
            )
    if not gmsh.model.getEntities(_dim()):
        raise Refusal(
            "The script defines no volume. Add a Volume, or for a 2D problem a Plane Surface."
        )


def _dim() -> int:
    return 3 if gmsh.model.getEntities(3) else 2


def _generate(factor: float, most: int) -> None:
    """Mesh with straight cells, unless the sizes show that there would be too many."""
    gmsh.model.mesh.clear()
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.option.setNumber("Mesh.HighOrderOptimize", 0)
    gmsh.option.setNumber("General.NumThreads", 1)  # Threads give another mesh on every run.
    size = gmsh.option.getNumber("Mesh.MeshSizeMax")
    at_points = np.asarray(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    if len(at_points) and at_points.all() and gmsh.option.getNumber("Mesh.MeshSizeFromPoints"):
        size = min(size, at_points.max())
    _refuse_too_many(size * factor, most)
    if gmsh.model.getEntities(1):
        gmsh.model.mesh.generate(1)
        segments = gmsh.model.mesh.getElementsByType(1)[0]
        if len(segments):
            _refuse_too_many(max(gmsh.model.mesh.getElementQualities(segments, "maxEdge")), most)
    gmsh.model.mesh.generate(_dim())


def _refuse_too_many(size: float, most: int) -> None:
    volume, dim = 0.0, _dim()
    solids = set(gmsh.model.occ.getEntities(dim))
    for entity in gmsh.model.getEntities(dim):
        if entity in solids:
            volume += abs(gmsh.model.occ.getMass(*entity))
        else:  # The built-in kernel knows no volumes: take a small part of the bounding box.
            low, high = np.reshape(gmsh.model.getBoundingBox(*entity), (2, 3))
            volume += math.prod((high - low)[:dim]) / 10
    count = _CELLS_PER_CUBE[dim] * volume / max(size, 1e-90) ** dim
    if count > most:
        raise Refusal(
            f"A size of {size:.3g} would give about {count:.1e} cells, and the limit is {most:,}. "
            "Use a larger size, in the units of the geometry."
        )


def _cell_count() -> int:
    return sum(len(tags) for tags in gmsh.model.mesh.getElements(_dim())[1])


def _is_poor(element_type: int, tags: Any) -> bool:
    """Tell whether some of the curved cells of a type need the optimiser."""
    _, dim, *_, nodes, vertices = gmsh.model.mesh.getElementProperties(element_type)
    if dim == 2:
        nodes = np.pad(nodes.reshape(-1, 2), [(0, 0), (0, 1)]).ravel()
    if vertices == dim + 1:
        return bool(np.min(gmsh.model.mesh.getElementQualities(tags, "minSJ")) < _POOR_JACOBIAN)
    # gmsh's bound takes seconds for other cells, and calls sound, thin ones inverted.
    signs = np.sign(gmsh.model.mesh.getJacobians(element_type, nodes)[1]).reshape(len(tags), -1)
    return bool(np.ptp(signs, axis=1).any())


def main() -> None:
    job = pickle.load(sys.stdin.buffer)
    gmsh.initialize(readConfigFiles=False)
    try:
        (mesh_script if job["output"] else answer_calls)(job)
    except Exception as error:  # gmsh raises nothing more specific.
        message = str(error)
        if not isinstance(error, Refusal):
            fix = ". Try a smaller size, or repair the shape in your CAD program."
            message = f"gmsh could not mesh the file: {message}{fix if job['cad_format'] else ''}"
        Path(job["error"]).write_text(message, "utf-8", "replace")


if __name__ == "__main__":
    main()
