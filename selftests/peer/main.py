# SPDX-License-Identifier: Apache-2.0
"""Runs the cases on guest a of a lab with two guests, and prints KTAP."""

import argparse
import traceback
from fnmatch import fnmatchcase

from . import bad_connection, bad_frames, conduct, growth, puppet, stalls  # noqa: F401
from .bench import GATE, Bench, check
from .cases import CASES, Case


def call_of_b_outlasts_it_all(bench: Bench) -> None:
    """The call has waited in a's service since before the first case."""
    link = bench.link()
    gate = link.look_up(GATE).id
    check(puppet.report(link, gate).blocked == 1, "b's call is not at the gate")
    link.call(gate, puppet.OPEN)
    reply = bench.blocked_call.communicate(timeout=bench.deadline)[0]
    check("600dca11" in reply, f"b's call ended with {reply!r}")


def wait_for_call_of_b(bench: Bench) -> None:
    bench.begin_case()
    link = bench.link()
    gate = link.look_up(GATE).id
    bench.eventually(lambda: puppet.report(link, gate).blocked, "b's call to reach the gate")
    bench.hang_up()


def passes(case: Case, bench: Bench) -> bool:
    bench.begin_case()
    try:
        try:
            case(bench)
        finally:
            bench.hang_up()
        bench.check_b_is_unharmed()
    except Exception:
        for line in (traceback.format_exc() + bench.log()).splitlines():
            print("#", line)
        return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="peer_test", description=__doc__)
    parser.add_argument("-l", action="store_true", help="list the cases")
    parser.add_argument("-t", action="append", metavar="PATTERN",
                        help="run the cases that match")
    parser.add_argument("--deadline", type=int, default=120, metavar="SECONDS",
                        help="how long anything that must happen may take")
    options = parser.parse_args()

    cases = dict(CASES)
    if options.t:
        cases = {name: case for name, case in CASES.items()
                 if any(fnmatchcase(name, pattern) for pattern in options.t)}
    if not cases:
        parser.error("no case matches")
    if options.l:
        print(*cases, sep="\n")
        return 0
    cases[call_of_b_outlasts_it_all.__name__] = call_of_b_outlasts_it_all

    print(f"KTAP version 1\n1..{len(cases)}", flush=True)
    bench = Bench(options.deadline)
    bench.start()
    wait_for_call_of_b(bench)
    failed = False
    for number, (name, case) in enumerate(cases.items(), 1):
        ok = passes(case, bench)
        failed |= not ok
        print("ok" if ok else "not ok", number, name, flush=True)
    bench.stop()
    return int(failed)
