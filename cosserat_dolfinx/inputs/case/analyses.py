"""The tables with which a case asks for something other than a load path."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.periods import Periods, read_periods
from cosserat_dolfinx.inputs.plan import read_modes
from cosserat_dolfinx.inputs.validation import Flag, Input, keys_of, validated
from cosserat_dolfinx.inputs.wavevectors import Corner, read_samples, read_wavevectors

_WIDEST = 100  # cells across a specimen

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


def _counts(value: Any) -> tuple[int, ...]:
    counts = sorted(set(read.list_of(read.whole(1, _WIDEST), 1, _WIDEST, "whole numbers")(value)))
    if len(counts) < 2:
        raise ValueError(
            "a size effect takes specimens of two widths or more, such as [1, 2, 3, 4]"
        )
    return tuple(counts)


@validated
class Identify(Analysis):
    """Find the Cosserat material that stands for a periodic cell."""

    title = "identify"

    _: KW_ONLY
    counts: Annotated[tuple[int, ...], PlainValidator(_counts)] = (1, 2, 3, 4)


@validated
class Bands(Analysis):
    """Find the bands of a periodic cell's waves, and their gaps."""

    title = "dispersion"

    wavevectors: Annotated[tuple[Corner, ...], PlainValidator(read_wavevectors)]
    bands: Annotated[int, PlainValidator(read_modes)] = 6
    _: KW_ONLY
    samples: Annotated[int | None, PlainValidator(read.optional(read_samples))] = None
    periods: StatedPeriods = None
