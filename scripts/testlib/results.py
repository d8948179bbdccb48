# SPDX-License-Identifier: Apache-2.0
"""Counting. A test has passed or it has failed: there is no third outcome."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Result:
    name: str
    failure: str | None = None

    def under(self, parent: str) -> "Result":
        return replace(self, name=f"{parent}: {self.name}")


def of_status(name: str, status: int) -> Result:
    return Result(name, f"exit status {status}" if status else None)


def with_status(results: list[Result], status: int) -> list[Result]:
    """A program that failed is a failure even if all that it reported had passed."""
    if status != 0 and not any(result.failure for result in results):
        return [*results, of_status("the run", status)]
    return results


class Tally:
    def __init__(self) -> None:
        self._results: list[Result] = []

    def add(self, stage: str, results: list[Result]) -> None:
        for result in results or [Result("the stage", "it ran no test")]:
            self._results.append(result.under(stage))

    @property
    def success(self) -> bool:
        return not any(result.failure for result in self._results)

    def summary(self) -> str:
        failures = [f"FAILED {result.name}: {result.failure}\n"
                    for result in self._results if result.failure]
        passed = len(self._results) - len(failures)
        return f"\n{''.join(failures)}{passed} passed, {len(failures)} failed"
