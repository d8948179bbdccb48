# SPDX-License-Identifier: Apache-2.0
"""The benchmark's report, from samples whose answers are known."""

import json
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

REPORT = Path(__file__).resolve().parents[1] / "bench/report"

SAMPLES = """\
# kvm no
latency/local/0 100 100 900
latency/tcp/0 300
latency/remote/0 500 600 9000
latency/local/0 200
latency/tcp/0 600
latency/remote/0 1400
latency/local/0 100
latency/tcp/0 300
latency/remote/0 2500
callers/remote/1 1000
callers/remote/16 1900
allocations/near 0
allocations/far 0.001
syscalls/1/near 1.5
syscalls/1/far 2
"""


def report(folder, samples):
    (folder / "samples").write_text(samples)
    return subprocess.run([REPORT, folder / "samples", folder], text=True, capture_output=True)


def test_ratios_are_taken_within_rounds(tmp_path):
    result = report(tmp_path, SAMPLES)
    assert result.stdout.startswith("kvm: no\n"), result.stderr
    written = json.loads((tmp_path / "bench.json").read_text())
    assert [(row["value"], row["lowest"], row["highest"], row["meets"])
            for row in written["targets"]] == [
        (1.4, 1.2, 5, "must"), (1.9, 1.9, 1.9, "neither"), (2, 2, 2, "aim"),
        (0.001, 0.001, 0.001, "neither")]
    call = written["series"]["latency/remote/0"]
    assert (call["median"], call["p99"]) == (1400, 9000)
    for plot in ("latency.svg", "throughput.svg"):
        assert "netbinder" in ElementTree.parse(tmp_path / plot).getroot().itertext()


def test_each_kind_of_measure_has_its_table(tmp_path):
    result = report(tmp_path, "count/rpc/0 100000\ncount/remote/0 150000\ncount/static/0 110000\n"
                              "count/stock/0 200000\n"
                              "arm64/static/bulk 200\nrival/remote 30\nrival/tls 20\n")
    tables = [[[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
              for table in result.stdout.strip().split("\n\n")]
    by_corner = {table[0][0]: table[2:] for table in tables}
    assert by_corner["thousands of instructions"] == [
        ["empty call", "", "", "100", "", "150", "110", "200"]]
    assert by_corner["the same on arm64, with no binder"] == [["a MiB of calls", "", "5,000"]]
    assert [(row[1], row[-1]) for row in by_corner["instructions"]] == [
        ("1.5", "neither"), ("1.1", "must"), ("1.33", "must")]
    assert [row[1:4] for row in by_corner["emulated time"]] == [["1.5", "", ""]]


@pytest.mark.parametrize("samples, cause", [
    ("", "there are no samples"),
    ("start 1\nstart\n", "line 2 is not a name and numbers"),
    ("start nan\n", "line 1 is not a name and numbers"),
    ("control/far 0\n", "the probes on malloc see nothing"),
    ("oneway/remote 1\noneway/local 0\n", "oneway/remote, oneway/local do not give a figure"),
    ("oneway/remote 1\noneway/local 1\noneway/local 1\n", "do not give a figure"),
])
def test_bad_samples_are_named(tmp_path, samples, cause):
    result = report(tmp_path, samples)
    assert result.returncode == 1 and cause in result.stderr and "Traceback" not in result.stderr
