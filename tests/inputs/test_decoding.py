"""Text comes back as it was written, in every encoding that the manual lists."""

import codecs
import random

import pytest

from cosserat_dolfinx.inputs.decoding import decode

WESTERN, OTHER = "éôüßÄµ°²€“”–œ", "μ−Жук梁固定😀"
FORMS = ['on = "{}"\n', "# {}\r\nsteps = 2", '1\n2 5 "{}"\n', 'Physical Volume("{}") = 1;']


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("cp1252", "")]
    + [(name, mark) for name in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", "\ufeff")]
    + [("utf-32-le", "\ufeff"), ("utf-32-be", "\ufeff")],
)
def test_short_names(encoding, mark):
    chance = random.Random(1)
    letters = WESTERN if encoding == "cp1252" else WESTERN + OTHER
    for _ in range(150):
        # Spaces keep Windows-1252 from being valid UTF-8 by chance.
        name = " ".join(chance.choices(letters, k=chance.randrange(6)))
        text = chance.choice(FORMS).format(name)
        assert decode((mark + text).encode(encoding)) == text


def test_a_comment_in_an_unlisted_encoding_spoils_nothing_else():
    assert decode(b'# \x81\x8d\non = "\x80"') == '# \ufffd\ufffd\non = "€"'
    assert decode(codecs.BOM_UTF8 + b'on = "\xe9"') == 'on = "é"'


def test_a_declared_encoding_does_not_override_utf_8():
    assert decode("# coding: latin-1\né".encode()) == "# coding: latin-1\né"
