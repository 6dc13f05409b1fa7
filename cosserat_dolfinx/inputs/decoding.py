"""From the bytes of a file to its text."""

import codecs
import math

from charset_normalizer import from_bytes

# Latin-1 stands in for Windows-1252, whose five unassigned bytes must not rule a file out.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


def decode(content: bytes) -> str:
    """Read UTF-8, UTF-16, UTF-32 with its mark, or Windows-1252."""
    content = content.removeprefix(codecs.BOM_UTF8)
    matches = from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    names = [name for match in matches for name in match.could_be_from_charset]
    readings = (content.decode(name.replace("latin_1", "cp1252"), "replace") for name in names)
    return max(readings, key=_likeness)


def _likeness(text: str) -> tuple[bool, bool, int, int]:
    """Our files are ASCII but for a few names, too short for the library's ranking by language."""
    in_ascii = len(text.encode("ascii", "ignore"))
    return "\0" not in text[:2], text[:1].isascii(), in_ascii, -len(text)
