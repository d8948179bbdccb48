# SPDX-License-Identifier: Apache-2.0
"""The stages of "make test". Each builds what it needs, so that one fault stops no other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from . import kernels, steps, suites
from .console import TOP, Console
from .results import Result, of_status


@dataclass(frozen=True)
class Selection:
    kernels: list[str]  # the newest last
    androids: list[str]
    linters: list[str]
    suites: list[str]
    short: bool = False  # only a sample runs on the older kernels

    @property
    def in_full(self) -> list[str]:
        return self.kernels[-1:] if self.short else self.kernels

    @property
    def sampled(self) -> list[str]:
        return self.kernels[:-1] if self.short else []

    @property
    def variables(self) -> list[str]:
        return [f"KERNELS={' '.join(self.kernels)}", f"ANDROIDS={' '.join(self.androids)}"]


def _newest(selection: Selection) -> Selection:
    return replace(selection, kernels=selection.kernels[-1:])


def _debugging(selection: Selection) -> Selection:
    return replace(selection, kernels=[kernels.debug_of(line) for line in selection.kernels])


def _newer(selection: Selection) -> Selection:
    return replace(selection, kernels=kernels.NEWER)


@dataclass(frozen=True)
class Stage:
    test: Callable[[Console, Selection], Iterator[Result]]
    needs: tuple[str, ...] = ()  # targets of the top Makefile
    narrow: Callable[[Selection], Selection] = replace

    def run(self, console: Console, selection: Selection) -> list[Result]:
        selection = self.narrow(selection)
        if self.needs and (built := steps.make(console, *self.needs, *selection.variables)).failure:
            return [built]
        results = []
        try:
            for result in self.test(console, selection):
                results.append(result)
        except suites.BadTable as error:
            results.append(Result("the table of suites", str(error)))
        return results


def _labs(console: Console, chosen: list[suites.Suite], on: list[str]) -> Iterator[Result]:
    for kernel in on:
        for suite in chosen:
            if suite.runs_on(kernel):
                yield from steps.lab(console, suite, kernel)
            else:
                console.say(f"{suite.name} is for '{suite.kernels}', so not for {kernel}")


def _table(console: Console, selection: Selection, name: str) -> Iterator[Result]:
    yield from _labs(console, suites.load(TOP / "selftests" / name, selection.suites),
                     selection.in_full)


def _lint(console: Console, selection: Selection) -> Iterator[Result]:
    for linter in selection.linters:
        yield steps.make(console, f"lint-{linter}")


def _unit(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.gtest(console, "unit-tests")


def _scripts(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.pytest(console, "scripts/tests")


def _fuzz(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.ktap_program(console, "fuzz", "fuzz",
                                  ["make", "-s", "-C", "bridge/fuzz", "check"])


def _lab(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.pytest(console, "qemu/tests")


def _guests(console: Console, selection: Selection) -> Iterator[Result]:
    yield from _table(console, selection, "suites")
    sample = [suite for suite in suites.load(TOP / "selftests/suites-sample", [])
              if not selection.suites or suite.name in selection.suites]
    yield from _labs(console, sample, selection.sampled)


def _channels(console: Console, selection: Selection) -> Iterator[Result]:
    yield from _table(console, selection, "suites-channels")


def _aosp(console: Console, selection: Selection) -> Iterator[Result]:
    for version in selection.androids:
        options = ["--android", version]
        programs = f"build/aosp/{version}/tests"
        for kernel in selection.in_full:
            yield from steps.lab(console, suites.Suite(
                f"android-{version}", options, f"run-aosp-tests {version}"), kernel, programs)
        if int(version) >= 14:
            yield steps.make(console, "programs", f"ANDROID={version}",
                             "SRC=Documentation/examples/location")
        if version != "10":
            yield from steps.lab(console, suites.Suite(
                f"clients-{version}", options, f"run-client-tests {version}"),
                selection.kernels[-1], programs)


def _unpatched(console: Console, selection: Selection, label: str,
               options: Callable[[str], list[str]]) -> Iterator[Result]:
    """`options` gives a guest the driver in question. A short run has it on both guests only."""
    table = suites.load(TOP / "selftests/suites-stock", selection.suites)
    aosp = suites.Suite("android-11", [], "run-aosp-tests 11")
    for guests in ["ab"] if selection.short else ["a", "b", "ab"]:
        def there(suite: suites.Suite) -> suites.Suite:
            return replace(suite, name=f"{label}-{guests}-{suite.name}", options=[
                *suite.options, *(option for guest in guests for option in options(guest))])

        for suite in table[:2] if selection.short else table:
            yield from steps.lab(console, there(suite), selection.kernels[-1])
        if not selection.suites:
            yield from steps.lab(console, there(aosp), selection.kernels[-1], "build/aosp/11/tests")


def _stock(console: Console, selection: Selection) -> Iterator[Result]:
    yield from _unpatched(console, selection, "stock", lambda guest: ["--stock", guest])
    yield steps.make(console, "demo", "STOCK=a b", f"KERNELS={selection.kernels[-1]}")


def _rust(console: Console, selection: Selection) -> Iterator[Result]:
    tree = "build/rust-kernel"
    yield from _unpatched(console, selection, "rust",
                          lambda guest: ["--kernel", f"{guest}={tree}", "--stock", guest])


def _gbinder(console: Console, selection: Selection) -> Iterator[Result]:
    suite = suites.Suite("gbinder", ["--add", "build/gbinder"], "run-client-tests gbinder")
    yield from steps.lab(console, suite, selection.kernels[-1], "build/aosp/11/tests")


def _demo(console: Console, selection: Selection) -> Iterator[Result]:
    for kernel in selection.in_full:
        yield steps.make(console, "demo", f"KERNELS={kernel}")


def _watching(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.pytest(console, "selftests/operator/tests")


def _compat(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.pytest(console, "scripts/compat/tests")
    yield from _table(console, selection,
                      "compat/suites-short" if selection.short else "compat/suites")


def _examples(console: Console, selection: Selection) -> Iterator[Result]:
    kernel = selection.kernels[-1]
    options = ["--guests", "3", "--add", "build/examples/bin", "--add-root", "build/channels/root"]
    yield from steps.lab(console, suites.Suite("examples", options, "examples_test"), kernel)
    for what, plot in (("event", "delays.svg"), ("frame", "audio-delays.svg")):
        title = f"the plot of each {what}'s delay"
        yield of_status(title, console.run(title, [
            "Documentation/examples/plot", what, f"{steps.REPORTS}/examples-{kernel}.ktap",
            f"build/examples/{plot}"]))


def _arm64(console: Console, selection: Selection) -> Iterator[Result]:
    yield from _table(console, selection, "suites-arm64")


def _install(console: Console, selection: Selection) -> Iterator[Result]:
    yield from steps.pytest(console, "scripts/packaging/tests")


_SELFTESTS = ("lab", "selftests")
_GUESTS = Stage(_guests, (*_SELFTESTS, "demo-programs", "static-x86_64"))

STAGES = {
    "lint": Stage(_lint),
    "scripts": Stage(_scripts),
    "fuzz": Stage(_fuzz, ("fuzz-targets",)),
    "lab": Stage(_lab, ("lab",)),
    "guests": _GUESTS,
    "aosp": Stage(_aosp, ("lab", "aosp-tests")),
    "stock": Stage(_stock, (*_SELFTESTS, "aosp-tests", "demo-programs"), _newest),
    "demo": Stage(_demo, ("lab", "demo-programs")),
    "watching": Stage(_watching, (*_SELFTESTS, "demo-programs", "prometheus"), _newest),
    "compat": Stage(_compat, (*_SELFTESTS, "compat-programs"), _newest),
    "channels": Stage(_channels, (*_SELFTESTS, "channel-servers")),
    "unit": Stage(_unit),
}

# These are run only when they are named.
EXTRA_STAGES = {
    "examples": Stage(_examples, (*_SELFTESTS, "channel-servers", "example-programs"), _newest),
    "debug": replace(_GUESTS, narrow=_debugging),
    "gbinder": Stage(_gbinder, ("lab", "gbinder-programs"), _newest),
    "newer": replace(_GUESTS, narrow=_newer),
    "rust": Stage(_rust, (*_SELFTESTS, "aosp-tests", "rust-kernel"), _newest),
    "arm64": Stage(_arm64, (*_SELFTESTS, "arm64", "arm64-selftests"), _newest),
    "install": Stage(_install, (*_SELFTESTS, "demo-programs", "deb")),
}
