# SPDX-License-Identifier: Apache-2.0
"""The targets, and the figures that have none. A row whose samples are absent is left out."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from operator import sub, truediv

from .samples import Samples, Summary


@dataclass(frozen=True)
class Row:
    measure: str
    value: float  # the median of the rounds
    lowest: float
    highest: float
    at_least: bool  # or at most
    must: float | None
    aim: float
    meets: str  # "aim", "must" or "neither"
    kind: str  # of measure


@dataclass(frozen=True)
class _Target:
    measure: str
    series: tuple[str, ...]
    formula: Callable[..., float]  # takes one round's median of each series
    must: float | None
    aim: float
    at_least: bool = False
    digits: int = 2


def _against_the_floor(remote: float, tcp: float, local: float) -> float:
    return remote / (tcp + 2 * local)


def _both_bridges(name: str) -> tuple[str, str]:
    return f"{name}/near", f"{name}/far"


def _of_both_builds(measure: str, ours: str, theirs: str, must: float, aim: float,
                    at_least: bool = False) -> tuple[_Target, ...]:
    return tuple(_Target(title, (ours.format(build), theirs), truediv, must, aim, at_least)
                 for title, build in ((measure, "remote"), ("the same, static", "static")))


# By how the name of a row's first series begins. All others are of emulated time.
_KINDS = {
    "instructions": ("count/", "driver/", "memory/call/", "memory/read/", "memory/blob/",
                     "memory/wake/", "watching/"),
    "the real processor": ("real/",),
    "a long path": ("far/", "memory/queue/"),
    "resources": ("syscalls/", "allocations", "idle/", "objects/memory/", "memory/change",
                  "memory/idle/", "resume/packets"),
}
KINDS = (*_KINDS, "emulated time")

_TARGETS = (
    *_of_both_builds("empty call / RPC Binder in plain text", "count/{}/0", "count/rpc/0", 1.2, 1),
    *_of_both_builds("64 KiB call / RPC Binder with TLS", "count/{}/65536", "count/tls/65536",
                     1.1, 0.8),
    *_of_both_builds("a MiB of a pipe / of TCP", "count/{}/pipe", "count/tcp/pipe", 2.6, 2),
    *_of_both_builds("a MiB of a file / of TCP", "count/{}/file", "count/tcp/pipe", 2.6, 2),
    _Target("empty call on the stock driver / on the patched one",
            ("count/stock/0", "count/remote/0"), truediv, 1.6, 1),
    _Target("empty call with 200 idle peers / with one", ("count/crowded", "count/alone"), truediv,
            1.05, 1),
    *_of_both_builds("bulk through two bridges / a TLS stream of OpenSSL", "real/{}/bulk",
                     "real/tls/bulk", 0.6, 1, at_least=True),
    _Target("at a round trip of 100 ms: a pipe / TCP", ("far/pipe", "far/tcp"), truediv, 0.7, 0.9,
            at_least=True),
    _Target("the same for a file that is read in order", ("far/file", "far/tcp"), truediv, 0.7, 0.9,
            at_least=True),
    _Target("empty call / RPC Binder with TLS", ("rival/remote", "rival/tls"), truediv, None, 1),
    _Target("empty call / (TCP round trip + 2 local calls)",
            ("latency/remote/0", "latency/tcp/0", "latency/local/0"),
            _against_the_floor, 1.5, 1),
    _Target("64 KiB call / the same bytes over plain TCP",
            ("latency/remote/65536", "latency/tcp/65536"), truediv, 2.9, 2),
    _Target("`remote.ping(local, 10)` / empty call",
            ("nested/remote", "latency/remote/0"), truediv, 13, 11),
    _Target("calls a second with 16 callers / with one",
            ("callers/remote/16", "callers/remote/1"), truediv, 2, 4, at_least=True),
    _Target("oneway calls a second, remote / local",
            ("oneway/remote", "oneway/local"), truediv, 0.5, 1, at_least=True),
    _Target("empty call beside 512 KiB calls and a busy pipe / alone",
            ("beside/both", "beside/nothing"), truediv, 8, 3),
    _Target("slowest small call at 10 Mbit/s, beside 100 bulk threads / one",
            ("shares/calls/100", "shares/calls/1"), truediv, 2, 1),
    _Target("the same beside 30 busy pipes / one",
            ("shares/pipes/30", "shares/pipes/1"), truediv, 2, 1),
    _Target("system calls in a bridge per call, one caller",
            _both_bridges("syscalls/1"), max, 2, 2),
    _Target("the same with 16 callers", _both_bridges("syscalls/16"), max, 1, 0.5),
    _Target("heap allocations in a bridge per empty call", _both_bridges("allocations"), max, 0, 0,
            digits=6),
    _Target("local call on the patched driver / on the stock one",
            ("driver/patched", "driver/stock"), truediv, 1.02, 1, digits=3),
    _Target("idle bridge: resident MiB", _both_bridges("idle/resident"), max, 6, 4),
    _Target("idle machine: % of its time in iowait", ("idle/iowait",), float, 0, 0),
    _Target("idle bridge: wake-ups a second", ("idle/wakeups",), float, 5, 1),
    _Target("empty call with 100,000 live objects / with 10",
            ("objects/call/100000", "objects/call/10"), truediv, 1.2, 1.05),
    _Target("time to pass and release 100,000 objects / 10,000",
            ("objects/time/100000", "objects/time/10000"), truediv, 12, 10),
    _Target("memory for 100,000 objects / for 10,000",
            ("objects/memory/100000", "objects/memory/10000"), truediv, 12, 10),
    _Target("round trips a frame, in a queue of 16 frames of 4 KiB",
            ("memory/queue/16", "memory/round-trip"), truediv, 0.5, 0.15),
    _Target("the same in a queue of one frame",
            ("memory/queue/1", "memory/round-trip"), truediv, 2.5, 1),
    _Target("instructions for a call, with a live and untouched 64 MiB heap / with none",
            ("memory/call/heap", "memory/call/none"), truediv, 1.05, 1, digits=3),
    _Target("KiB on the link when 4 KiB of that heap change", ("memory/change",), float, 32, 5),
    _Target("packets in 10 s with a thread asleep on a live queue, beyond an idle link's",
            ("memory/idle/packets/asleep", "memory/idle/packets/none"), sub, 0, 0),
    _Target("the same for the bridge's wake-ups",
            ("memory/idle/wakeups/asleep", "memory/idle/wakeups/none"), sub, 0, 0),
    _Target("instructions: reading a 16 MiB region in order / the same through a pipe",
            ("memory/read/region", "memory/read/pipe"), truediv, 1.5, 1),
    _Target("instructions: a blob of 20 KiB, live / as a copy",
            ("memory/blob/live/20480", "memory/blob/copy/20480"), truediv, 1.2, 1),
    _Target("the same for 1 MiB",
            ("memory/blob/live/1048576", "memory/blob/copy/1048576"), truediv, 1.2, 1),
    _Target("the first blob of 20 KiB after a pause / as a copy",
            ("memory/blob/first", "memory/blob/copy/20480"), truediv, 1.2, 1),
    _Target("instructions: an unrelated futex wake, once one side has let go / with no region",
            ("memory/wake/left/private", "memory/wake/none/private"), truediv, 1.05, 1),
    _Target("packets for an empty call", ("resume/packets",), float, 2.05, 2),
    _Target("seconds for the first call after this machine's address has changed",
            ("resume/own",), float, 3, 1),
    _Target("the same after the peer has moved to its second address",
            ("resume/peer",), float, 3, 3),
)

_FIGURES = {
    "latency/local/0": "empty call, local (µs)",
    "latency/tcp/0": "TCP round trip (µs)",
    "latency/remote/0": "empty call, remote (µs)",
    "latency/local/65536": "64 KiB call, local (µs)",
    "latency/tcp/65536": "64 KiB over TCP (µs)",
    "latency/remote/65536": "64 KiB call, remote (µs)",
    "nested/remote": "`remote.ping(local, 10)` (µs)",
    "beside/calls": "empty call beside 512 KiB calls (µs)",
    "beside/both": "the same with a busy pipe too (µs)",
    "beside/rate": "those calls and that pipe (MiB/s)",
    "shares/calls/100": "slowest small call at 10 Mbit/s, beside 100 bulk threads (ms)",
    "shares/pipes/30": "the same beside 30 busy pipes (ms)",
    "callers/remote/16": "calls a second, 16 callers",
    "oneway/remote": "oneway calls a second",
    "objects/time/100000": "pass and release 100,000 objects (s)",
    "objects/memory/100000": "their memory, in both kernels and bridges (MiB)",
    "start": "from the bridge's start to the first call (ms)",
    "pipe/local": "pipe, local (MiB/s)",
    "pipe/remote": "pipe, forwarded (MiB/s)",
    "file/local": "file, local (MiB/s)",
    "file/remote": "file, forwarded (MiB/s)",
    "records/local/200": "record's delay at 200/s, local (µs)",
    "records/remote/200": "record's delay at 200/s, forwarded (µs)",
    "records/local/1000": "record's delay at 1,000/s, local (µs)",
    "records/remote/1000": "record's delay at 1,000/s, forwarded (µs)",
    "memory/call/none": "empty call, in both machines (instructions)",
    "far/tcp": "TCP at a round trip of 100 ms (MiB/s)",
    "watching/none": "empty call, with no monitor (instructions)",
    "watching/monitors": "the same with one on each machine (instructions)",
    "memory/wake/none/private": "an unrelated private futex wake (instructions)",
    "memory/wake/held/private": "the same while a region is live (instructions)",
    "memory/wake/none/shared": "an unrelated shared futex wake (instructions)",
    "memory/wake/held/shared": "that too while a region is live (instructions)",
}

_BUILDS = {"netbinder": "remote", "static": "static"}


@dataclass(frozen=True)
class _Grid:
    corner: str
    series: str  # is given a column and a line
    columns: dict[str, str]
    lines: dict[str, tuple[str, Callable[[float], float]]]


def _thousands(value: float) -> float:
    return value / 1e3


_GRIDS = (
    _Grid("thousands of instructions", "count/{}/{}",
          {"TCP": "tcp", "local binder": "local", "RPC Binder": "rpc", "with TLS": "tls",
           **_BUILDS, "stock driver": "stock"},
          {"empty call": ("0", _thousands), "64 KiB call": ("65536", _thousands),
           "a MiB of a pipe": ("pipe", _thousands), "a MiB of a file": ("file", _thousands)}),
    # The guest is never idle, and its second is 10^9 instructions.
    _Grid("the same on arm64, with no binder", "arm64/{}/{}", _BUILDS,
          {"empty call": ("call", float), "a MiB of calls": ("bulk", lambda rate: 1e6 / rate)}),
    _Grid("the real processor", "real/{}/{}", {"OpenSSL": "tls", **_BUILDS},
          {"empty call (µs)": ("call", float), "bulk (MiB/s)": ("bulk", float)}),
)


def _kind(series: str) -> str:
    return next((kind for kind, starts in _KINDS.items() if series.startswith(starts)), KINDS[-1])


def _row(target: _Target, samples: Samples) -> Row:
    try:
        rounds = [round(target.formula(*medians), target.digits)
                  for medians in zip(*map(samples.medians, target.series), strict=True)]
    except (ValueError, ZeroDivisionError) as error:
        raise ValueError(f"{', '.join(target.series)} do not give a figure: {error}") from error
    value = statistics.median(rounds)

    def reaches(bound: float | None) -> bool:
        return bound is None or (value >= bound if target.at_least else value <= bound)

    return Row(target.measure, value, min(rounds), max(rounds), target.at_least, target.must,
               target.aim,
               "aim" if reaches(target.aim) else "must" if reaches(target.must) else "neither",
               _kind(target.series[0]))


def targets(samples: Samples) -> list[Row]:
    for name in samples.names("control/"):
        if samples.summary(name).median == 0:
            raise ValueError(f"{name}: the probes on malloc see nothing; is the bridge static?")
    return [_row(target, samples) for target in _TARGETS if samples.has(*target.series)]


def figures(samples: Samples) -> dict[str, Summary]:
    return {title: samples.summary(name) for name, title in _FIGURES.items() if samples.has(name)}


def grids(samples: Samples) -> list[tuple[list[str], dict[str, list[float | None]]]]:
    """Tables of medians, each as its head and its lines."""
    def cell(series: str, scale: Callable[[float], float]) -> float | None:
        return scale(samples.summary(series).median) if samples.has(series) else None

    return [([grid.corner, *grid.columns],
             {title: cells for title, (line, scale) in grid.lines.items()
              if any(cells := [cell(grid.series.format(column, line), scale)
                               for column in grid.columns.values()])})
            for grid in _GRIDS]


def channels(samples: Samples) -> dict[str, list[Summary]]:
    """For each: the look-up, getRandom() and the nested ping."""
    names = dict.fromkeys(name.split("/")[1] for name in samples.names("channel/"))
    series = {name: [f"channel/{name}/{call}" for call in ("get", "random", "ping")]
              for name in names}
    return {name: list(map(samples.summary, calls)) for name, calls in series.items()
            if samples.has(*calls)}
