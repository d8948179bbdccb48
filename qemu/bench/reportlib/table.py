# SPDX-License-Identifier: Apache-2.0
"""The report as text, which is also Markdown."""

from tabulate import tabulate  # type: ignore[import]

from .rows import KINDS, Row
from .samples import Summary


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


def _spread(lowest: float, highest: float) -> str:
    return "" if lowest == highest else f"{_number(lowest)} to {_number(highest)}"


def _target(row: Row) -> list[str]:
    sign = "≥" if row.at_least else "≤"
    return [row.measure, _number(row.value), _spread(row.lowest, row.highest),
            "" if row.must is None else f"{sign} {row.must:g}", f"{sign} {row.aim:g}", row.meets]


def _figure(title: str, figure: Summary) -> list[str]:
    tail = [_number(round(figure.p99)), _number(round(figure.deviation))]
    return [title, _number(round(figure.median, 1)),
            _spread(round(figure.lowest, 1), round(figure.highest, 1)),
            *(tail if figure.values > figure.rounds else ["", ""])]


def render(machine: dict[str, str], targets: list[Row], figures: dict[str, Summary],
           channels: dict[str, list[Summary]],
           grids: list[tuple[list[str], dict[str, list[float | None]]]]) -> str:
    tables = (
        *((head, [[title, *("" if cell is None else _number(round(cell, 1)) for cell in cells)]
                  for title, cells in lines.items()]) for head, lines in grids),
        *(([kind, "median", "rounds", "must", "aim", "meets"],
           [_target(row) for row in targets if row.kind == kind]) for kind in KINDS),
        (["figure", "median", "rounds", "99th", "deviation"],
         [_figure(*item) for item in figures.items()]),
        (["channel", "get a service (µs)", "`getRandom()` (µs)", "`remote.ping(local, 10)` (µs)"],
         [[name, *(_number(round(call.median)) for call in calls)]
          for name, calls in channels.items()]),
    )
    return "\n\n".join([", ".join(f"{key}: {text}" for key, text in machine.items()),
                        *(tabulate(rows, head, tablefmt="github", disable_numparse=True)
                          for head, rows in tables if rows)])
