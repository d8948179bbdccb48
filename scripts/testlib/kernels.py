# SPDX-License-Identifier: Apache-2.0
"""The lab's names for kernels, and the conditions on them that a table of suites can have."""

import re

# The lab calls this line's debug kernel "debug", and any other's "debug-LINE".
_DEBUG_LINE = "6.12"
# The lab builds these from source, as it does the debug kernels.
NEWER = ["6.18", "7.x"]


def is_debug(kernel: str) -> bool:
    return kernel.startswith("debug")


def debug_of(line: str) -> str:
    return "debug" if line == _DEBUG_LINE else f"debug-{line}"


def version(kernel: str) -> tuple[int, int]:
    """Raises ValueError."""
    match = re.fullmatch(r"(?:debug-)?(\d+)\.(\d+|x)",
                         _DEBUG_LINE if kernel == "debug" else kernel)
    if not match:
        raise ValueError(f"{kernel} is not the name of a kernel")
    return int(match[1]), 999 if match[2] == "x" else int(match[2])


def _meets_one(kernel: str, condition: str) -> bool:
    if condition == "*":
        return True
    if condition in ("plain", "debug"):
        return is_debug(kernel) == (condition == "debug")
    if condition in ("debian", "built"):
        return (is_debug(kernel) or kernel in NEWER) == (condition == "built")
    if re.fullmatch(r">=\d+\.\d+", condition):
        return version(kernel) >= version(condition[2:])
    raise ValueError(
        f"expected *, debian, built, plain, debug or >=LINE for the kernels, not {condition}")


def meets(kernel: str, conditions: str) -> bool:
    """No condition has an upper bound, so a new line gets every suite. Raises ValueError."""
    return all([_meets_one(kernel, condition) for condition in conditions.split()])
