# SPDX-License-Identifier: Apache-2.0
"""What the clients print: "# KEY TEXT" about the machine, and "NAME VALUE..." for each round."""

import math
import statistics
from dataclasses import dataclass


@dataclass(frozen=True)
class Summary:
    median: float  # of the rounds' medians
    lowest: float  # of those medians
    highest: float
    p99: float  # of all values
    deviation: float  # likewise
    rounds: int
    values: int


class Samples:
    def __init__(self, text: str) -> None:
        self.machine: dict[str, str] = {}
        self._rounds: dict[str, list[list[float]]] = {}
        for number, line in enumerate(text.splitlines(), 1):
            match line.split():
                case ["#", key, *words]:
                    self.machine[key] = " ".join(words)
                case [name, *words]:
                    self._rounds.setdefault(name, []).append(_numbers(number, words))
        if not self._rounds:
            raise ValueError("there are no samples")

    def names(self, prefix: str = "") -> list[str]:
        return [name for name in self._rounds if name.startswith(prefix)]

    def has(self, *names: str) -> bool:
        return all(name in self._rounds for name in names)

    def medians(self, name: str) -> list[float]:
        return [statistics.median(values) for values in self._rounds[name]]

    def summary(self, name: str) -> Summary:
        medians = self.medians(name)
        values = sorted(value for values in self._rounds[name] for value in values)
        return Summary(statistics.median(medians), min(medians), max(medians),
                       values[math.ceil(len(values) * 0.99) - 1], statistics.pstdev(values),
                       len(medians), len(values))


def _numbers(line: int, words: list[str]) -> list[float]:
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        raise ValueError(f"line {line} is not a name and numbers")
    return values
