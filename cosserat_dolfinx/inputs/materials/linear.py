"""Materials with the energy e : C : e / 2 + K : D : K / 2 + e : B : K."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import validated
from cosserat_dolfinx.physics.energies import ENTRIES, Index, linear_energy

from .moduli import Moduli
from .parts import Density, Statement, Values
from .stability import refuse_unheld, refuse_unstable

type Entries = dict[Index, Any]
"""Those of a tensor of the fourth order. One that is left out is 0."""

_VOIGT = ((0, 5, 4), (5, 1, 3), (4, 3, 2))
_SHAPE = (3, 3, 3, 3)
_ROUNDING = 1e-9  # of the largest entry


class Anisotropic(Statement):
    """All such materials share one energy. One that cannot tell e from eᵀ is classical."""

    cure: ClassVar[str] = "Check the signs and sizes of its constants."
    cosserat_keys: ClassVar[tuple[str, ...]] = ("D", "B")

    def tensors(self, constants: Values) -> Iterable[Entries]:
        """C, D and B."""
        raise NotImplementedError

    def density(self, constants: Values) -> Density:
        return linear_density(self.tensors(constants))

    def moduli(self) -> Moduli:
        C, D, B = (each.reshape(9, 9) for each in self.arrays())
        hessian = np.block([[(C + C.T) / 2, B], [B.T, (D + D.T) / 2]])
        refuse_unstable(hessian, self.cure)
        refuse_unheld(hessian)
        moduli = Moduli.typical_of(hessian)
        return replace(moduli, is_classical=not (moduli.couple or D.any()))

    @property
    def is_classical(self) -> bool:
        if self.varies:
            return not self.constants.keys() & self.cosserat_keys
        return self.moduli().is_classical

    def arrays(self) -> Array:
        """C, D and B, as [3, 3, 3, 3, 3]."""
        return np.reshape(list(self.density(self.constants).parameters.values()), (3, *_SHAPE))


def linear_density(tensors: Iterable[Entries]) -> Density:
    """From C, D and B."""
    pairs = zip(ENTRIES, tensors, strict=True)
    values = {name: own.get(index, 0.0) for names, own in pairs for index, name in names.items()}
    return Density(linear_energy, values)


def tensors_of(density: Density) -> list[Entries]:
    """The reverse of `linear_density`."""
    found = ({i: density.parameters[name] for i, name in names.items()} for names in ENTRIES)
    return [{i: value for i, value in each.items() if not _is_zero(value)} for each in found]


def turned(tensor: Entries, axes: Any) -> Entries:
    """Q_ip Q_jq Q_kr Q_ls T_pqrs, one index at a time."""
    for _ in range(4):
        given, tensor = tensor, {}
        for ((p, j, k, m), value), i in product(given.items(), range(3)):
            if not _is_zero(axes[i][p]):
                tensor[j, k, m, i] = tensor.get((j, k, m, i), 0.0) + axes[i][p] * value
    return tensor


def from_voigt(matrix: Any) -> Entries:
    """The tensor of a 6×6 stiffness: xx yy zz yz xz xy, with engineering shears."""
    return {(i, j, k, m): matrix[_VOIGT[i][j]][_VOIGT[k][m]] for i, j, k, m in ENTRIES[0]}


def _is_zero(value: Any) -> bool:
    return isinstance(value, float) and value == 0


def _nested(value: Any, shape: tuple[int, ...], index: tuple[int, ...] = ()) -> Any:
    if len(index) == len(shape):
        try:
            return read.real(value)
        except ValueError as error:
            raise ValueError(f"for the entry {list(index)}, {error}") from None
    if not read.is_list(value) or len(value) != shape[len(index)]:
        raise ValueError("use a 3×3×3×3 array. Only a classical C may be a 6×6 matrix")
    return tuple(_nested(entry, shape, (*index, i)) for i, entry in enumerate(value))


def _tensor(value: Any) -> Any:
    return None if isinstance(value, Real) and value == 0 else _nested(value, _SHAPE)


def _stiffness(value: Any) -> Any:
    return _nested(value, (6, 6) if read.is_list(value) and len(value) == 6 else _SHAPE)


Tensor = Annotated[Any, PlainValidator(read.optional(_tensor))]


@validated
class Linear(Anisotropic):
    """The tensors themselves."""

    convention, ranks = "linear", dict.fromkeys("CDB", 4)

    C: Annotated[Any, PlainValidator(_stiffness)]
    D: Tensor = None
    B: Tensor = None

    @classmethod
    def _rank_of(cls, name: str, value: Any) -> int:
        if isinstance(value, np.ndarray):
            return 2 if value.shape[-2:] == (6, 6) else 4
        return 2 if read.is_list(value) and len(value) == 6 else 4

    def gauges(self, changes: Values) -> Iterator[Any]:
        for tensor in (changes[name] for name in "CD" if name in changes):
            size = 6 if len(tensor) == 6 else 9
            square = tensor.reshape(size, size, *tensor.shape[-2:])
            yield np.abs(square - square.swapaxes(0, 1)).max((0, 1)) / np.abs(square).max((0, 1))

    def __post_init__(self) -> None:
        for name, tensor in (("C", self.C), ("D", self.D or 0.0)):
            array = np.array(tensor)
            half = array.ndim // 2
            gaps = np.abs(array - array.transpose(np.roll(range(array.ndim), half)))
            if gaps.max() > _ROUNDING * np.abs(array).max():
                index = [int(i) for i in np.unravel_index(gaps.argmax(), array.shape)]
                one, other = (
                    f"{name}{each} = {array[*each]:.12g}"
                    for each in (index, index[half:] + index[:half])
                )
                raise ValueError(
                    f"{name} is not symmetric: {one}, but {other}. No energy has such a {name}, "
                    "so make the two equal"
                )

    def tensors(self, constants: Values) -> Iterable[Entries]:
        for given in map(constants.get, "CDB"):
            if given is None:
                yield {}
            elif len(given) == 6:
                yield from_voigt(given)
            else:
                yield {(i, j, k, m): given[i][j][k][m] for i, j, k, m in ENTRIES[0]}
