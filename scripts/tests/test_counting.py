# SPDX-License-Identifier: Apache-2.0
"""Nothing but a pass may be counted as one."""

import pytest

from testlib import junit, ktap
from testlib.results import Result, Tally, with_status

HEAD = "TAP version 13\n"


def counts(results):
    failed = sum(1 for result in results if result.failure)
    return len(results) - failed, failed


KTAP = {
    "passes": (HEAD + "1..2\n# RUN x\nok 1 x\nok 2 y\n", (2, 0)),
    "failure": (HEAD + "1..2\nok 1 x\nnot ok 2 y\n", (1, 1)),
    "skip": (HEAD + "1..2\nok 1 x # SKIP why\nok 2 # skip y\n", (0, 2)),
    "expected failure": (HEAD + "1..1\nok 1 x # XFAIL\n", (0, 1)),
    "nothing": ("", (0, 1)),
    "no plan": (HEAD + "ok 1 x\n", (1, 1)),
    "empty plan": (HEAD + "1..0 # SKIP all\n", (0, 1)),
    "plan last": (HEAD + "ok 1 x\n1..1\n", (1, 0)),
    "cut short": (HEAD + "1..3\nok 1 x\n", (1, 1)),
    "doubled": (HEAD + "1..2\nok 1 x\nok 1 x\n", (2, 1)),
    "bail out": (HEAD + "1..1\nok 1 x\nBail out!\n", (1, 1)),
    "two programs": (2 * (HEAD + "1..1\nok 1 x\n"), (2, 0)),
    "first of two cut short": (HEAD + "1..2\nok 1 x\n" + HEAD + "1..1\nok 1 y\n", (2, 1)),
    "nested skip": (HEAD + "1..1\n# 1..2\n# ok 1 x\n# ok 2 y # SKIP\nok 1 both\n", (1, 1)),
}


@pytest.mark.parametrize("case", KTAP)
def test_ktap(case):
    text, expected = KTAP[case]
    assert counts(ktap.parse(text)) == expected


def test_junit(tmp_path):
    report = tmp_path / "report.xml"
    assert counts(junit.parse(report)) == (0, 1)
    report.write_text("<testsuites/>")
    assert counts(junit.parse(report)) == (0, 1)
    report.write_text("<testsuite><testcase/><testcase><failure/></testcase>"
                      "<testcase><error/></testcase><testcase><skipped/></testcase>"
                      "<testcase status='notrun'/></testsuite>")
    assert counts(junit.parse(report)) == (1, 4)


def test_a_lab_failure_counts_although_every_case_passed():
    assert counts(with_status([Result("x")], 125)) == (1, 1)
    assert counts(with_status([Result("x")], 0)) == (1, 0)


def test_an_empty_stage_fails():
    tally = Tally()
    tally.add("first", [Result("x")])
    assert tally.success
    tally.add("second", [])
    assert not tally.success
    assert tally.summary().endswith("\n1 passed, 1 failed")
