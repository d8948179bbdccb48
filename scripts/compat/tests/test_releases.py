# SPDX-License-Identifier: Apache-2.0
"""The list of releases, and getting them from git's history."""

import shutil

import pytest

from trees import TOP, run


@pytest.mark.parametrize("table", ["suites", "suites-short"])
def test_the_guests_run_each_release(old, table):
    lines = (TOP / "selftests/compat" / table).read_text()
    assert f"=build/compat/{old.name}/build/bridge" in lines


def commit(tree, message):
    run("git", "-C", tree, "add", ".")
    run("git", "-C", tree, "-c", "user.name=Test", "-c", "user.email=test@example.org",
        "-c", "commit.gpgsign=false", "commit", "-m", message)
    return run("git", "-C", tree, "rev-parse", "HEAD").stdout


@pytest.fixture
def origin(tmp_path):
    """A repository whose first commit is release 1."""
    tree = tmp_path / "origin"
    for script in ("scripts/compat/unpack-release", "scripts/lib/common.sh"):
        (tree / script).parent.mkdir(parents=True)
        shutil.copy(TOP / script, tree / script)
    run("git", "init", tree)
    (tree / "age").write_text("old")
    (tree / "scripts/compat/releases").write_text(f"1 {commit(tree, 'first')}2 {'5' * 40}\n")
    (tree / "age").write_text("new")
    commit(tree, "second")
    return tree


def unpack(tree, name):
    return run(tree / "scripts/compat/unpack-release", name, tree / "out", check=False)


def assert_refused(tree, name, cause):
    result = unpack(tree, name)
    assert result.returncode == 1
    assert cause in result.stderr
    assert not (tree / "out").exists()


def test_a_clone_gives_the_release(origin):
    assert unpack(origin, "1").returncode == 0
    assert (origin / "out/age").read_text() == "old"


def test_a_shallow_clone_is_named(origin, tmp_path):
    run("git", "clone", "--depth=1", origin.as_uri(), tmp_path / "shallow")
    assert_refused(tmp_path / "shallow", "1", "git fetch --unshallow")


def test_a_tarball_is_named(origin):
    shutil.rmtree(origin / ".git")
    assert_refused(origin, "1", "not a tarball")


def test_a_wrong_name_or_commit_is_named(origin):
    assert_refused(origin, "2", "not in this clone's history")
    assert_refused(origin, "3", "no release 3")
