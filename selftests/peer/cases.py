# SPDX-License-Identifier: Apache-2.0
"""The list of cases, in the order in which they are defined."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from .bench import Bench

T = TypeVar("T")
Case = Callable[[Bench], None]

CASES: dict[str, Case] = {}


def case(function: Case) -> None:
    CASES[function.__name__] = function


def case_for_each(**variants: T) -> Callable[[Callable[[T, Bench], None]], None]:
    def add(function: Callable[[T, Bench], None]) -> None:
        for name, value in variants.items():
            CASES[f"{function.__name__}.{name}"] = partial(function, value)
    return add
