# SPDX-License-Identifier: Apache-2.0
"""The traces of two guests, and their merger, read back."""

import json
from decimal import Decimal

import pytest


def events(path):
    return json.loads(path.read_text(), parse_float=Decimal)["traceEvents"]


def slices(path, category):
    return sorted((event for event in events(path) if event.get("cat") == category),
                  key=lambda event: event["ts"])


def holds(outer, inner):
    return outer["ts"] <= inner["ts"] and inner["ts"] + inner["dur"] <= outer["ts"] + outer["dur"]


def test_each_execution_lies_inside_its_call(files):
    merged = files / "merged.json"
    machines = {event["pid"]: event["args"]["name"] for event in events(merged)
                if event["name"] == "process_name"}
    calls, executions = slices(merged, "call"), slices(merged, "execution")
    assert [(machines[call["pid"]], call["name"]) for call in calls] == (
        [("a", "demo ping"), ("b", "via:demo pong")] * 6)[:11]
    starts = [part for part in slices(merged, "part") if part.get("flow_out")]
    for call, start, execution in zip(calls, starts, executions, strict=True):
        assert (start["tid"], start["ts"]) == (call["tid"], call["ts"]) and execution["flow_in"]
        assert start["bind_id"] == execution["bind_id"] and call["pid"] != execution["pid"]
        assert holds(call, execution)
    for execution, nested in zip(executions, calls[1:]):
        assert holds(execution, nested) and execution["tid"] == nested["tid"]
    assert len({start["bind_id"] for start in starts}) == 11


def test_the_time_is_split_into_queue_network_and_service(files):
    merged = files / "merged.json"
    for call, execution in zip(slices(merged, "call"), slices(merged, "execution"), strict=True):
        parts = [call["args"][f"{part}_us"] for part in ("queue", "network", "service")]
        assert sum(parts) == call["dur"] and all(parts)
        assert abs(parts[2] - execution["dur"]) <= execution["dur"] / 1000 + 1
    assert {part["name"] for part in slices(merged, "part")} == {"queue", "network", "service"}


def test_one_machine_alone_tells_its_queue_from_the_rest(files):
    assert len(slices(files / "a.json", "call")) == 6
    assert {part["name"] for part in slices(files / "a.json", "part")} == {"queue", "peer"}


def test_an_interrupted_trace_is_written(files):
    assert [event["name"] for event in events(files / "interrupted.json")] == ["process_name"]


def test_a_merged_trace_can_be_merged_again(files, netbinder):
    again = netbinder("trace", "--merge", files / "merged.json", "-o", "-")
    assert again.stdout == (files / "merged.json").read_text()
    assert "b: its clock is aligned to within" in again.stderr


@pytest.mark.parametrize("change, cause", [
    (lambda text: text[:-9], "not a trace of netbinder's"),
    (lambda text: '{"traceEvents":[]}', "not a trace of netbinder's"),
    (lambda text: text.replace('"began_ns":', '"began_ns":-'), "a time that no clock gives"),
    (lambda text: text, "machine a is in the trace already"),
])
def test_a_file_that_cannot_be_merged_is_named(files, netbinder, tmp_path, change, cause):
    (tmp_path / "bad").write_text(change((files / "a.json").read_text()))
    result = netbinder("trace", "--merge", files / "a.json", tmp_path / "bad", "-o", tmp_path / "x")
    assert result.returncode == 1 and f"{tmp_path}/bad: " in result.stderr
    assert cause in result.stderr and not (tmp_path / "x").exists()
