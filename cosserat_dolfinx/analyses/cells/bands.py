"""The bands of a periodic cell's Bloch waves, and the gaps between them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.estimation.defects import Recovery
from cosserat_dolfinx.estimation.frequencies import frequency_errors, warn_if_coarse
from cosserat_dolfinx.inputs.arguments import Materials, require
from cosserat_dolfinx.inputs.case.analyses import Bands
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.inputs.wavevectors import wave_path
from cosserat_dolfinx.results.pictures.bands import band_figure
from cosserat_dolfinx.results.pictures.figures import delivered
from cosserat_dolfinx.results.text import columns, labelled, percent
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.solver.waves.bloch import BlochWaves, lattice_of
from cosserat_dolfinx.solver.waves.gaps import Gap, gaps_of
from cosserat_dolfinx.solver.waves.pencil import BLURRED, require_enough
from cosserat_dolfinx.system.assembly import CellKernel
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.capacity import naming_exhaustion
from cosserat_dolfinx.system.constraints.supports import Supports
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.terms.inertia import Mass

from .unit_solutions import cell_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AFFORDABLE = {3: 15_000, 4: 5_000}  # each wavevector takes a factorisation of twice as many


@dataclass(frozen=True, eq=False)
class Dispersion:
    """What `dispersion` has found.

    Attributes:
        wavevectors: Rows, in radians per length.
        frequencies: [wavevector, band], rising, in cycles per time.
        gaps: Those between two of the bands, along this path.
        estimated_errors: For each band, the relative one that the mesh leaves at its top.
    """

    wavevectors: Array
    frequencies: Array
    gaps: list[Gap]
    estimated_errors: Array
    method: Method
    unknowns: int
    _corners: dict[int, str] = field(repr=False)
    _comm: MPI.Comm = field(repr=False)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the band diagram, and save it if there is a path."""
        figure = band_figure(self.wavevectors, self.frequencies, self._corners, self.gaps)
        return delivered(figure, path, self._comm)

    def describe(self) -> dict[str, Any]:
        """For summary.json."""
        keys = ("wavevectors", "frequencies", "estimated_errors", "unknowns")
        found = {key: getattr(self, key) for key in keys}
        return found | {"gaps": [g._asdict() for g in self.gaps], "method": self.method.describe()}

    def __str__(self) -> str:
        bands = [
            (f"band {n}", f"{f.min():.6g} to {f.max():.6g} (estimated error: {percent(error)})")
            for n, (f, error) in enumerate(zip(self.frequencies.T, self.estimated_errors), 1)
        ]
        gaps = [f"{low:.6g} to {high:.6g}, above band {n}" for low, high, n in self.gaps]
        return columns([*bands, *labelled("gaps", gaps)])


def dispersion(
    mesh: Mesh,
    material: Materials,
    wavevectors: Any,
    bands: int = 6,
    *,
    samples: int | None = None,
    plane: str | None = None,
    periods: Any = None,
    method: Method | None = None,
    petsc_options: Mapping[str, Any] | None = None,
) -> Dispersion:
    """The lowest frequencies of the waves exp(i k · x) in an endless lattice of a cell, at rest.

    Args:
        mesh: One cell, whose opposite sides have the same faces.
        material: One material with inertia, or one for each volume group.
        wavevectors: Vectors k in radians per length, or corners of the zone, as in "GXMG".
        bands: How many frequencies to find at each.
        samples: Spread so many wavevectors along the path through the given ones; 50 with names.
        plane: For a 2D mesh, "strain" or "stress".
        periods: Pairs of opposite sides, or vectors. By default xmin faces xmax, and so on.
        method: By default the Regge element, of a higher degree on a small mesh.
        petsc_options: Options for MUMPS.
    """
    require("dispersion", "petsc_options", petsc_options or {}, Mapping, "a dict")
    asked = Bands(wavevectors, bands, samples=samples, periods=periods)
    return WaveProblem(mesh, material, asked, plane, method).solve(petsc_options or {})


class WaveProblem:
    """Checked on construction, before anything compiles. Every method is collective."""

    def __init__(
        self, mesh: Mesh, material: Materials, asked: Bands, plane: Any, method: Method | None
    ) -> None:
        given = mesh, material, method, (plane, 1), asked.periods, None, _AFFORDABLE
        method, section, self._tiling = cell_inputs("dispersion", *given)
        self._path = wave_path(
            asked.wavevectors, asked.samples, self._tiling.periods, mesh.dimension
        )
        body = Body(mesh, material, method, section)
        self._mass, self._bands = Mass(body, body.at_rest), asked.bands
        kernel = cache(lambda: CellKernel(body, *body.unknowns.elements.quadrature, mesh.cells()))
        self._equations = Equations.of(body, Supports([], body.unknowns), [], (), kernel)
        self._lattice = lattice_of(self._equations, self._tiling)
        require_enough(asked.bands, self._lattice.moves, "bands")
        for message in [*body.warnings, *body.notices]:
            warn(mesh.comm, message)

    def solve(self, petsc_options: Mapping[str, Any]) -> Dispersion:
        """Follow the path."""
        body, wavevectors = self._equations.body, self._path.wavevectors
        with naming_exhaustion(body.mesh):
            waves = BlochWaves(
                self._equations, self._mass, self._lattice, self._bands, petsc_options
            )
            with waves.pencil:
                frequencies = np.array([waves.frequencies(k) for k in wavevectors])
                gaps = gaps_of(wavevectors, frequencies, waves.frequencies)
        if waves.blurred_at is not None:
            warn(
                body.comm,
                f"round-off may change the lowest frequencies at the wavevector "
                f"{shown_vector(waves.blurred_at[: body.mesh.dimension])} by over "
                f"{BLURRED / 2:.1%}. Use a longer wavevector, a smaller μc or stockier cells.",
            )
        recovery = Recovery(self._equations, cuts=self._tiling.faces[0])
        errors = frequency_errors(recovery, self._mass, 0.0, waves.tops())
        warn_if_coarse(body.comm, errors, "band")
        found = wavevectors[:, : body.mesh.dimension], frequencies, gaps, errors
        return Dispersion(
            *found, body.method, int(body.unknowns.count), self._path.corners, body.comm
        )
