"""The tables with which a case asks for something other than a load path."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.periods import Periods, read_periods
from cosserat_dolfinx.inputs.validation import Flag, Input, keys_of, validated

ANALYSES: dict[str, type["Analysis"]] = {}
"""Every analysis that has been defined, by its `title`, which names its table and its command."""


@validated
class Analysis(Input):
    """The keywords of an analysis. The docstring's first line is its command's help."""

    takes_conditions: ClassVar[bool] = False  # then also rigid_motions under [solve]

    def __init_subclass__(cls) -> None:
        if "title" in vars(cls):
            ANALYSES.setdefault(cls.title, cls)

    @property
    def keywords(self) -> dict[str, Any]:
        """For the function that it stands for."""
        return {key: getattr(self, key) for key in keys_of(type(self))}


StatedPeriods = Annotated[Periods | None, PlainValidator(read.optional(read_periods))]


@validated
class Homogenise(Analysis):
    """Find the effective stiffness of a periodic cell."""

    title = "homogenise"

    _: KW_ONLY
    periods: StatedPeriods = None
    estimate: Flag = True


@validated
class Beam(Analysis):
    """Find a rod's stiffness from one periodic slice."""

    title = "beam_stiffness"

    _: KW_ONLY
    axis: Annotated[str | None, PlainValidator(read.optional(read.choice(*"xyz")))] = None
    periods: StatedPeriods = None
    estimate: Flag = True
