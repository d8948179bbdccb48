# SPDX-License-Identifier: Apache-2.0
"""Latency against size, and throughput against callers."""

from collections.abc import Callable
from pathlib import Path

import pygal  # type: ignore[import]

from .samples import Samples

_LINES = {"remote": "netbinder", "local": "local binder", "tcp": "plain TCP"}


def _size(size: int) -> str:
    return f"{size // 1024} KiB" if size else "empty"


def _ticks(values: list[float]) -> list[int]:
    """1, 2, 5, 10 and so on, from below the least value to above the greatest."""
    steps = [int(digit * 10 ** power) for power in range(10) for digit in (1, 2, 5)]
    return [step for step in steps if min(values) / 2.5 < step < max(values) * 2.5]


def _draw(samples: Samples, series: str, label: Callable[[int], str], path: Path,
          **options: object) -> None:
    steps = [int(name.rpartition("/")[2]) for name in samples.names(f"{series}/remote/")]
    if not steps:
        return
    chart = pygal.Line(width=720, height=400, js=[], legend_at_bottom=True,
                       legend_at_bottom_columns=len(_LINES), style=pygal.style.CleanStyle(
                           background="white", font_family="sans-serif"), **options)
    chart.x_labels = list(map(label, steps))
    for name, title in _LINES.items():
        if samples.names(f"{series}/{name}/"):
            chart.add(title, [round(samples.summary(f"{series}/{name}/{step}").median)
                              for step in steps])
    chart.render_to_file(str(path))


def draw(samples: Samples, folder: Path) -> None:
    medians = [samples.summary(name).median for name in samples.names("latency/")]
    _draw(samples, "latency", _size, folder / "latency.svg", logarithmic=True,
          y_labels=_ticks(medians or [1]),
          x_title="request", y_title="median round trip (µs)")
    _draw(samples, "callers", str, folder / "throughput.svg", include_x_axis=True,
          x_title="callers", y_title="empty calls a second")
