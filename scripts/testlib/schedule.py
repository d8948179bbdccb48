# SPDX-License-Identifier: Apache-2.0
"""When each stage runs.

A lab seldom fills two cores, so the stages that boot no guest run beside the labs, and then a
second lab does. Two makes must never build the same file, so all that the labs need is built first.
The others then add only what is theirs alone.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from . import steps
from .console import Console, background
from .results import Result
from .stages import EXTRA_STAGES, STAGES, Selection

_BESIDE = ("lint", "scripts", "fuzz")
# These have deadlines that a starved process would miss, so only their build has idle priority.
_AFTER = "unit"
_LABS = tuple(name for name in STAGES if name not in (*_BESIDE, _AFTER))


def _build_for_labs(console: Console, selection: Selection) -> bool:
    needs = dict.fromkeys(target for name in _LABS for target in STAGES[name].needs)
    # One job more than there are cores, since the downloads leave theirs idle at times.
    jobs = f"-j{len(os.sched_getaffinity(0)) + 1}"
    return not any(steps.make(console, jobs, *targets, *selection.variables).failure
                   for targets in (("downloads", "bridge"), needs))


def _until_empty(take: Callable[[], str]) -> Iterator[str]:
    with suppress(IndexError):
        while True:
            yield take()


def run(names: list[str], console: Console, selection: Selection) -> dict[str, list[Result]]:
    """A stage that has broken off in the background has no results, which counts as a failure."""
    results: dict[str, list[Result]] = {name: [] for name in names}
    waiting = list(results)

    def run_stages(where: Console, some: Iterable[str]) -> None:
        for name in some:
            results[name] = (STAGES | EXTRA_STAGES)[name].run(where, selection)

    def beside(where: Console) -> None:
        run_stages(where, _BESIDE)
        steps.make(where, "unit-tests", "GTEST_FILTER=-*")

    labs = deque(_LABS)

    def afterwards(where: Console) -> None:
        run_stages(where, [_AFTER])
        run_stages(where, _until_empty(labs.pop))

    # After a failed build each stage tries for itself, one at a time.
    if set(STAGES) <= set(names) and _build_for_labs(console, selection):
        with background(console, beside, afterwards):
            run_stages(console, _until_empty(labs.popleft))
        waiting = [name for name in waiting if name not in STAGES]
    run_stages(console, waiting)
    return results
