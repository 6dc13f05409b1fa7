"""What a search keeps in each checkpoint, so that it can build its mesh again and go on."""

import base64
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from cosserat_dolfinx.element.shapes import Integers
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.mesh.adaptation import Adapted, adapt, no_halvings
from cosserat_dolfinx.inputs.method import Method

from .judgement import Observation


class Refinement(NamedTuple):
    """The way from one round's mesh to the next: the degree, and any halvings, packed as text."""

    degree: int
    halvings: str = ""

    @classmethod
    def of(cls, degree: int, halvings: Integers) -> Self:
        """Pack the halvings."""
        return cls(
            degree, base64.b64encode(zlib.compress(halvings.astype("u1").tobytes())).decode()
        )

    @property
    def method(self) -> Method:
        """The element that does not lock."""
        return Method(coupling="regge", degree=self.degree)

    def applied_to(self, mesh: Mesh) -> Adapted:
        """The next mesh. Collective."""
        halvings = no_halvings(mesh)
        if self.halvings:
            halvings.flat = np.frombuffer(zlib.decompress(base64.b64decode(self.halvings)), "u1")
        return adapt(mesh, halvings, self.degree)


@dataclass
class Record:
    """A search so far.

    Attributes:
        mesh: The fingerprint of the user's mesh.
        question: The levels, probes and reactions that the observations answer.
        refinements: Those that lead to the present mesh.
        judged: The load levels at which the rounds are solved and compared.
        observations: Of all rounds, at each of those.
        rounds: A row for each mesh.
        verdict: The accuracy that the present mesh was judged for, its errors, and its work.
        following: The refinement that this verdict calls for; None if it is met.
        is_on_path: Whether the checkpoint is of the run through all load levels.
    """

    mesh: str
    question: Any
    refinements: list[Refinement]
    judged: list[float] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    rounds: list[dict[str, Any]] = field(default_factory=list)
    verdict: dict[str, Any] = field(default_factory=dict)
    following: Refinement | None = None
    is_on_path: bool = False

    @classmethod
    def read(cls, saved: dict[str, Any]) -> Self:
        """From what `describe` gave."""
        record = cls(**saved)
        record.refinements = [Refinement(*each) for each in saved["refinements"]]
        record.observations = [Observation(**each) for each in saved["observations"]]
        record.following = saved["following"] and Refinement(*saved["following"])
        return record

    def describe(self) -> dict[str, Any]:
        """Plain data."""
        return asdict(self)
