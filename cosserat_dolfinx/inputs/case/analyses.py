"""The tables with which a case asks for something other than a load path."""

from typing import Any, ClassVar

from cosserat_dolfinx.inputs.validation import Input, keys_of, validated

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
