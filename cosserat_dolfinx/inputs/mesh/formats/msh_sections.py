"""Cut a .msh file into its sections, and read their numbers, from text or binary alike."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.decoding import decode

_SECTION_START = re.compile(rb"^(?:\xef\xbb\xbf)?[ \t]*\$(\w+)[ \t]*\r?\n", re.MULTILINE)
_FIRST_SECTION = re.compile(rb"\$(MeshFormat|NOD\b)")
_VERSIONS = {"2": 2, "2.0": 2, "2.1": 2, "2.2": 2, "3": 3, "4": 4, "4.0": 4, "4.1": 4.1}
_USUAL_NAMES = {"NOD": "Nodes", "ParametricNodes": "Nodes", "ELM": "Elements"}


def damaged(cause: str) -> InputError:
    """Return the error for a file that does not hold what it announces."""
    return InputError(f"The file is damaged: {cause}. Save it again from gmsh.")


class Numbers:
    """The numbers of one section, taken in turn."""

    def __init__(self, name: str, body: bytes, byte_order: str | None, size_bytes: int) -> None:
        self._name, self._byte_order, self._size_bytes = name, byte_order, size_bytes
        self._data = np.frombuffer(body, np.uint8) if byte_order else self._parse(body)
        self._position = 0

    def reals(self, count: int) -> Array:
        return self.records("f8", count).astype(np.float64)

    def ints(self, count: int) -> Integers:
        return self.whole(self.records("i4", count))

    def sizes(self, count: int) -> Integers:
        return self.whole(self.records(f"i{self._size_bytes}", count))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def remaining_ints(self) -> Integers:
        return self.ints(len(self.ahead("i4")))

    def records(self, kinds: str, count: int) -> NDArray:
        """Take `count` records, which a binary file stores as the NumPy types `kinds`."""
        taken = self.ahead(kinds, count)[:count]
        self._position += taken.nbytes // self._data.itemsize
        return taken

    def ahead(self, kinds: str, least: int = 0) -> NDArray:
        """Look at all that is left as records, without taking any."""
        if self._byte_order:
            dtype = np.dtype(kinds).newbyteorder(">" if self._byte_order == ">" else "<")
        else:
            dtype = np.dtype(re.sub(r"i\d", "f8", kinds))
        rest = self._data[self._position :]
        count = rest.nbytes // dtype.itemsize
        if not 0 <= least <= count:
            raise damaged(f"${self._name} holds fewer entries than it announces")
        return np.frombuffer(rest, dtype, count)

    def whole(self, values: NDArray) -> Integers:
        """Return values that must be integers as such."""
        if values.dtype.kind == "f" and not np.all(
            (np.abs(values) < 2**53) & (values == np.rint(values))
        ):
            raise damaged(f"${self._name} has a fraction where a whole number belongs")
        return values.astype(np.int64)

    def finish(self) -> None:
        """Make sure that no entry went unread."""
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._byte_order else len(rest):
            raise damaged(f"${self._name} holds more entries than it announces")

    def _parse(self, text: bytes) -> NDArray:
        with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns.
            try:
                return np.fromstring(text.strip(), sep=" ")
            except (ValueError, DeprecationWarning):
                word = re.search(rb"\S*[^\s\d.eE+-]\S*", text)
                shown = f' ("{word[0][:20].decode("ascii", "replace")}")' if word else ""
                raise damaged(f"${self._name} holds text that is not a number{shown}") from None


@dataclass(frozen=True)
class Section:
    """A section, in the format that was last declared before it. Text has no `byte_order`."""

    name: str
    body: bytes
    version: float = 1
    byte_order: str | None = None
    size_bytes: int = 8

    def numbers(self) -> Numbers:
        return Numbers(self.name, self.body, self.byte_order, self.size_bytes)

    def counted(self) -> tuple[int, Numbers]:
        """Open a section of a version before 4, whose first line is a count in text."""
        count, _, body = self.body.lstrip().partition(b"\n")
        if not re.fullmatch(rb"\d{1,18}", count.strip()):
            raise damaged(f"${self.name} does not start with a count")
        return int(count), replace(self, body=body).numbers()


def split_sections(content: bytes) -> dict[str, list[Section]]:
    """Find the sections of each name. Exact repeats, as appended views bring, count once."""
    if not _FIRST_SECTION.search(content):  # No binary mesh, but perhaps text in wide characters.
        content = decode(content[: len(content) // 2 * 2]).encode()
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    if not content.strip():
        raise InputError("The file is empty. Save it again from gmsh.")
    if not _FIRST_SECTION.search(content):
        raise InputError(
            "This is not a gmsh mesh: it has no $MeshFormat. Save it from gmsh as a .msh file, "
            "or name it .geo if it is a gmsh script."
        )
    sections: dict[str, list[Section]] = defaultdict(list)
    position, declared = 0, None
    while start := _SECTION_START.search(content, position):
        name = start[1].decode()
        end = b"$END" if name in ("NOD", "ELM") else b"$End"
        position = content.find(end + start[1], start.end())
        if position < 0:
            raise InputError(f"The file is truncated: it ends inside ${name}. Copy it again.")
        body = content[start.end() : position]
        position += len(end)
        if name == "MeshFormat":
            declared = _format(body)
        elif name in ("Nodes", "Elements") and not declared:
            raise damaged(f"${name} does not follow a $MeshFormat on a line of its own")
        section = Section(name, body, *declared or ())
        if section not in (namesakes := sections[_USUAL_NAMES.get(name, name)]):
            namesakes.append(section)
    for name in ("Nodes", "Elements"):
        if not sections[name]:
            raise InputError(
                f"The file has no ${name}: it is truncated, or gmsh saved it without a mesh. "
                "Copy it again, or mesh it (gmsh -3) and save the mesh."
            )
    return sections


def _format(header: bytes) -> tuple[float, str | None, int]:
    """Return the version, the byte order and the width of a size."""
    found = re.match(rb"\s*([\d.]{1,8})\s+([01])\s+([48])[ \t]*\r?\n", header)
    if not found:
        raise damaged("$MeshFormat is not understood")
    version = found[1].decode()
    if version not in _VERSIONS:
        raise InputError(
            f"Version {version} of the .msh format is not supported. Convert it with "
            "`gmsh FILE -save -format msh41 -o new.msh`."
        )
    byte_order = None
    if found[2] == b"1":
        byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(header[found.end() :][:4])
        if byte_order is None or found[0].endswith(b"\r\n"):
            raise damaged("it is binary, but was changed as if it were text")
    return _VERSIONS[version], byte_order, int(found[3])
