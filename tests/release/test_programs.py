"""Programs, commands and case files that were written against the release give its numbers."""

import pytest

from helpers import release


def test_every_name_keeps_its_arguments_and_defaults():
    found, released = release.interface(), release.expected("interface")
    release.assert_keeps(found, released)
    for name, described in released.items():
        for argument, now in found[name].get("arguments", {}).items():
            if argument not in described.get("arguments", {}) and not name.startswith("Material."):
                assert now["default"] != "required", f"{name} now needs {argument}"


@pytest.mark.parametrize("program", release.PROGRAMS)
def test_a_program_gives_the_released_numbers(tmp_path, program):
    release.assert_keeps(release.plain(program(tmp_path)), release.expected(program.__name__))
