# SPDX-License-Identifier: Apache-2.0
"""Which labs run, and what runs beside them."""

import os
import sys
import threading
from dataclasses import replace

import pytest

from testlib import schedule, steps, suites
from testlib.console import TOP, Console, background
from testlib.results import Result
from testlib.stages import EXTRA_STAGES, STAGES, Selection

WHOLE = Selection(["6.1", "6.12"], ["10", "11"], ["spdx"], [])
SHORT = replace(WHOLE, short=True)


class Record:
    """Stands in for the steps, and notes (in the background, kind, words) for each."""

    def __init__(self):
        self.steps = []
        self.failing = None

    def note(self, kind, *words):
        self.steps.append((threading.current_thread() != threading.main_thread(), kind, words))
        return Result(kind, "it fails" if self.failing in words else None)

    def labs(self):
        return [words for _, kind, words in self.steps if kind == "lab"]

    def index(self, word):
        return next(at for at, (_, _, words) in enumerate(self.steps) if word in words)


@pytest.fixture
def record(monkeypatch):
    record = Record()
    monkeypatch.setattr(steps, "make", lambda _, *words: record.note("make", *words))
    monkeypatch.setattr(steps, "lab", lambda _, suite, kernel, *rest: [
        record.note("lab", suite.name, kernel, suite.command)])
    for kind in ("gtest", "pytest", "ktap_program"):
        monkeypatch.setattr(steps, kind,
                            lambda _, word, *rest, kind=kind: [record.note(kind, word)])
    return record


def labs(record, names, selection):
    record.steps.clear()
    schedule.run(names, Console(), selection)
    return record.labs()


def rows(table, kernel):
    return [(suite.name, kernel, suite.command)
            for suite in suites.load(TOP / "selftests" / table, [])]


def test_the_short_run_has_all_on_the_newest_line_and_a_sample_on_the_rest(record):
    names = ["guests", "channels", "aosp"]
    whole, short = labs(record, names, WHOLE), labs(record, names, SHORT)
    newest = [lab for lab in whole if lab[1] == "6.12"]
    assert [lab for lab in short if lab[1] == "6.12"] == newest
    assert [lab for lab in short if lab[1] == "6.1"] == rows("suites-sample", "6.1")
    assert {lab[0] for lab in newest} - {lab[0] for lab in whole if lab[1] == "6.1"} == {
        "full-size", "containers", "static", "android-guide", "quick-start-stock", "clients-11"}


@pytest.mark.parametrize("line", ["6.19", "7.3"])
def test_a_new_line_gets_every_suite(record, line):
    names = ["guests", "channels", "aosp", "compat"]
    today = labs(record, names, replace(SHORT, kernels=["6.12"]))
    assert [lab for lab in labs(record, names, replace(SHORT, kernels=["6.12", line]))
            if lab[1] == line] == [(name, line, command) for name, _, command in today]


def test_a_suite_that_is_left_out_is_named(record, capfd):
    results = schedule.run(["guests"], Console(),
                           replace(WHOLE, kernels=["6.1"], suites=["containers"]))
    assert results == {"guests": []}
    assert "containers is for 'plain >=6.12', so not for 6.1" in capfd.readouterr().out


def test_compat_is_on_the_newest_line_only(record):
    assert labs(record, ["compat"], WHOLE) == rows("compat/suites", "6.12")
    assert labs(record, ["compat"], SHORT) == rows("compat/suites-short", "6.12")


def test_the_background_begins_once_the_labs_have_all_they_need(record, monkeypatch):
    monkeypatch.setattr(Console, "run", lambda *_: 0)
    results = schedule.run(list(STAGES | EXTRA_STAGES), Console(), WHOLE)
    assert list(results) == list(STAGES | EXTRA_STAGES) and all(results.values())

    behind = [at for at, step in enumerate(record.steps) if step[0]]
    assert record.index("lint-spdx") in behind and record.index("fuzz") in behind
    built = {word for _, _, words in record.steps[:2] for word in words}
    assert 2 <= behind[0] and record.index("fuzz") < record.steps.index(
        (True, "gtest", ("unit-tests",))) <= behind[-1] < record.index("example-programs")
    assert {word for hidden, kind, words in record.steps[2:behind[-1]]
            if kind == "make" and not hidden
            for word in words if "=" not in word} - built <= {"demo"}


def test_a_second_lab_takes_the_stages_that_the_first_has_not_come_to(record, monkeypatch):
    taken = threading.Event()

    def lab(_, suite, *rest):
        if suite.name == "channels":
            taken.set()
        assert taken.wait(60)
        return [record.note("lab", suite.name)]

    monkeypatch.setattr(steps, "lab", lab)
    assert all(schedule.run(list(STAGES), Console(), SHORT).values())
    assert record.steps.count((True, "lab", ("channels",))) == 1
    assert (False, "lab", ("channels",)) not in record.steps


def test_nothing_is_in_the_background_after_a_failed_build(record):
    record.failing = "channel-servers"
    results = schedule.run(list(STAGES), Console(), SHORT)
    assert not any(step[0] for step in record.steps) and all(results.values())
    assert [name for name in results if results[name][0].failure] == ["channels"]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_stage_that_breaks_off_in_the_background_has_no_result(record, monkeypatch):
    monkeypatch.setattr(steps, "ktap_program", None)
    results = schedule.run(list(STAGES), Console(), SHORT)
    assert [name for name in results if not results[name]] == ["fuzz"]


def test_the_background_is_humble_and_its_output_is_kept_apart(tmp_path, capfd):
    """The two commands take turns to print."""
    os.mkfifo(turn := tmp_path / "turn")
    statuses = []
    before = os.nice(0), os.sched_getscheduler(0)

    def work(console):
        statuses.append(console.run("behind", [
            "sh", "-c", f"echo b1 >&2; echo >{turn}; read _ <{turn}; nice; exit 3"],
            copy=tmp_path / "copy"))

    console = Console()
    with background(console, work, lambda _: statuses.append(os.nice(0))):
        console.run("ahead", [sys.executable, "-uc", f"""if True:
            with open('{turn}') as turn: turn.read()
            print('a1')
            with open('{turn}', 'w') as turn: print(file=turn)
            print('a2')"""])
    assert statuses == [3, before[0]] and (tmp_path / "copy").read_text() == "19\n"
    out = capfd.readouterr().out
    assert "ahead\na1\na2\n" in out and "behind, in the background\nb1\n19\n" in out
    assert (os.nice(0), os.sched_getscheduler(0)) == before
