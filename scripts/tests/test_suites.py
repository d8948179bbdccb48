# SPDX-License-Identifier: Apache-2.0
"""No suite or program may be left out in silence."""

import re

import pytest

from testlib import kernels, suites
from testlib.console import TOP

SELFTESTS = TOP / "selftests"
TABLES = sorted([*SELFTESTS.glob("suites*"), *SELFTESTS.glob("*/suites*")])
LINES = re.search(r"^KERNELS \?= (.*)", (TOP / "Makefile").read_text(), re.MULTILINE)[1].split()


def programs(*chosen):
    return {word for suite in chosen for word in re.findall(r"\w+_test(?:32)?\b", suite.command)}


@pytest.mark.parametrize("conditions, expected", [
    ("*", "6.1 6.12 6.18 7.x debug-6.1 debug debug-7.3"),
    ("debian", "6.1 6.12"),
    ("built", "6.18 7.x debug-6.1 debug debug-7.3"),
    ("plain", "6.1 6.12 6.18 7.x"),
    ("debug", "debug-6.1 debug debug-7.3"),
    (">=6.2", "6.12 6.18 7.x debug debug-7.3"),
    ("plain >=6.12", "6.12 6.18 7.x"),
])
def test_conditions(conditions, expected):
    every = "6.1 6.12 6.18 7.x debug-6.1 debug debug-7.3".split()
    assert [kernel for kernel in every if kernels.meets(kernel, conditions)] == expected.split()


def test_reading(tmp_path):
    table = tmp_path / "suites"
    table.write_text("# comment\n\none | * | | x | y\ntwo | debian | --start b 'p q' | z\n")
    assert suites.load(table, []) == [suites.Suite("one", [], "x | y"),
                                      suites.Suite("two", ["--start", "b", "p q"], "z", "debian")]
    assert [suite.name for suite in suites.load(table, ["two"])] == ["two"]
    with pytest.raises(suites.BadTable, match="no suite three"):
        suites.load(table, ["three"])
    with pytest.raises(suites.BadTable, match="No such file"):
        suites.load(tmp_path / "missing", [])


@pytest.mark.parametrize("line, cause", [
    ("one | x", "suites:1: expected NAME"),
    ("one | 6.12 | | x", "suites:1: .* not 6.12"),
    ("one | 6.* | | x", "suites:1: .* not 6.*"),
    ("one | debug >=6 | | x", "suites:1: .* not >=6"),
    ("one | debian debug | | x", "suites:1: no kernel"),
    ("# one | * | | x", "is empty"),
])
def test_a_bad_table_is_refused(tmp_path, line, cause):
    (tmp_path / "suites").write_text(line)
    with pytest.raises(suites.BadTable, match=cause):
        suites.load(tmp_path / "suites", [])


def test_every_suite_runs_on_the_newest_line():
    newest = max(LINES, key=kernels.version)
    assert newest == LINES[-1]
    assert SELFTESTS / "suites" in TABLES
    assert [suite.name for table in TABLES for suite in suites.load(table, [])
            if not suite.runs_on(newest) and not suite.runs_on(kernels.debug_of(newest))] == []


def test_every_program_is_in_the_suite_of_its_folder():
    named = {(suite.name, program) for table in ("suites", "suites-channels")
             for suite in suites.load(SELFTESTS / table, []) for program in programs(suite)}
    found = {(path.parent.name, path.stem) for path in SELFTESTS.glob("*/*_test.*")
             if not list(path.parent.glob("suites*"))}
    # Their stages name these two.
    assert found - named == {("examples", "examples_test"), ("packaged", "packaged_test")}


def test_the_sample_is_taken_from_the_suites():
    whole = suites.load(SELFTESTS / "suites", [])
    for part in suites.load(SELFTESTS / "suites-sample", []):
        assert programs(part) and any(
            programs(part) <= programs(suite)
            and (part.name, part.options) == (suite.name, suite.options) for suite in whole)
