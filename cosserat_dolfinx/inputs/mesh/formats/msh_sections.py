"""Cut a .msh file into its sections, and read their numbers, from text or binary alike."""

import codecs
import re
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import Indices, Reals

_SECTION_START = re.compile(rb"^[ \t]*\$(\w+)[ \t]*\r?\n", re.MULTILINE)
_READ_ONCE = ("Entities", "Nodes", "Elements")


def damaged(cause: str) -> InputError:
    """Return the error for a file that does not hold what it announces."""
    return InputError(f"The file is damaged: {cause}. Save it again from gmsh.")


class Numbers:
    """The numbers of one section, taken in turn."""

    def __init__(self, name: str, body: bytes, byte_order: str | None, size_bytes: int) -> None:
        self._name, self._byte_order, self._size_bytes = name, byte_order, size_bytes
        self._data = np.frombuffer(body, np.uint8) if byte_order else self._parse(body)
        self._position = 0

    def reals(self, count: int) -> Reals:
        return self.records("f8", count).astype(np.float64)

    def ints(self, count: int) -> Indices:
        return self.whole(self.records("i4", count))

    def sizes(self, count: int) -> Indices:
        return self.whole(self.records(f"i{self._size_bytes}", count))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def remaining_ints(self) -> Indices:
        return self.ints((len(self._data) - self._position) // (4 if self._byte_order else 1))

    def records(self, kind: str, count: int) -> NDArray:
        """Take `count` numbers, which a binary file stores as the NumPy type `kind`."""
        dtype = np.dtype(kind).newbyteorder(">" if self._byte_order == ">" else "<")
        start, end = (
            self._position,
            self._position + count * (dtype.itemsize if self._byte_order else 1),
        )
        if not start <= end <= len(self._data):
            raise damaged(f"${self._name} holds fewer entries than it announces")
        self._position = end
        return self._data[start:end].view(dtype) if self._byte_order else self._data[start:end]

    def whole(self, values: NDArray) -> Indices:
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
class Sections:
    """The sections of a file by name. `byte_order` is None in a text file."""

    bodies: dict[str, bytes]
    version: int
    byte_order: str | None
    size_bytes: int

    def numbers(self, name: str) -> Numbers:
        return Numbers(name, self.bodies[name], self.byte_order, self.size_bytes)

    def counted(self, name: str) -> tuple[int, Numbers]:
        """Open a section of version 2, whose first line is a count in text."""
        count, _, body = self.bodies[name].lstrip().partition(b"\n")
        if not re.fullmatch(rb"\d{1,18}", count.strip()):
            raise damaged(f"${name} does not start with a count")
        return int(count), Numbers(name, body, self.byte_order, self.size_bytes)


def split_sections(content: bytes) -> Sections:
    """Find the sections and the format of a file."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    if not content.strip():
        raise InputError("The file is empty. Save it again from gmsh.")
    if b"$MeshFormat" not in content:
        raise InputError(
            "This is not a gmsh mesh: it has no $MeshFormat. Save it from gmsh as version 4.1 "
            "or 2.2, or name it .geo if it is a gmsh script."
        )
    bodies: dict[str, bytes] = {}
    position = 0
    while start := _SECTION_START.search(content, position):
        name = start[1].decode()
        position = content.find(b"$End" + start[1], start.end())
        if position < 0:
            raise _truncated(f"inside ${name}")
        if name in bodies and name in _READ_ONCE:
            raise damaged(f"it has two ${name} sections")
        bodies[name] = content[start.end() : position]
        position += len("$End")
    if "MeshFormat" not in bodies:
        raise damaged("$MeshFormat is not on a line of its own")
    sections = Sections(bodies, *_format(bodies["MeshFormat"]))
    for name in ("Nodes", "Elements"):
        if name not in bodies:
            raise _truncated(f"with no ${name}")
    return sections


def _truncated(where: str) -> InputError:
    return InputError(
        f"The file is truncated: it ends {where}. Copy it again, or mesh it and save it again."
    )


def _format(header: bytes) -> tuple[int, str | None, int]:
    """Return the major version, the byte order and the width of a size."""
    found = re.match(rb"\s*([\d.]{1,8})\s+([01])\s+([48])[ \t]*\r?\n", header)
    if not found:
        raise damaged("$MeshFormat is not understood")
    version = found[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(
            f"Version {version} of the .msh format is not supported. Convert it with "
            "`gmsh FILE -save -format msh41 -o new.msh`."
        )
    byte_order = None
    if found[2] == b"1":
        byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(header[found.end() :][:4])
        if byte_order is None or found[0].endswith(b"\r\n"):
            raise damaged("it is binary, but was changed as if it were text")
    return int(version[0]), byte_order, int(found[3])
