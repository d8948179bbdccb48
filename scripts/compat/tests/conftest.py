# SPDX-License-Identifier: Apache-2.0
"""Each test gets `old`, a release that "make compat-programs" has built, and `new`, this tree."""

import pytest

from trees import NEW, RELEASES


def pytest_generate_tests(metafunc):
    """A test marked "each" runs for every `item` that the mark's function finds in a release."""
    mark = metafunc.definition.get_closest_marker("each")
    if not mark:
        if "old" in metafunc.fixturenames:
            metafunc.parametrize("old", RELEASES, ids=lambda release: release.name)
        return
    cases = []
    for release in RELEASES:
        items = mark.kwargs["of"](release)
        assert items, f"release {release.name} gives {metafunc.function.__name__} nothing to test"
        cases += [pytest.param(release, item, id=f"{release.name} {item}") for item in items]
    metafunc.parametrize("old, item", cases)


def pytest_configure(config):
    config.addinivalue_line("markers", "each(of): run for each item of a release")
    for release in RELEASES:
        if not (release.programs / "netbinder").exists():
            raise pytest.UsageError(f"release {release.name} is not built: make compat-programs")


@pytest.fixture
def new():
    return NEW


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """Gives the DESTDIR that a tree's "make install" has filled."""
    roots = {}

    def install(tree):
        if tree not in roots:
            root = tmp_path_factory.mktemp("installed")
            # A release's programs are built already, with other flags than it would choose.
            tree.make("install", f"DESTDIR={root}", *([] if tree is NEW else ["MAKE=true"]))
            roots[tree] = root
        return roots[tree]

    return install
