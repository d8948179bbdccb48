# SPDX-License-Identifier: Apache-2.0
"""place-hooks, on Debian's drivers with the kinds of edit that updates and vendors make."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
KERNELS = Path(os.environ["NETBINDER_CACHE"]) / "kernel"
ADMIT = "\tif (t->buffer->oneway_spam_suspect)\n"


@pytest.fixture(params=["6.1", "6.12"])
def driver(request, tmp_path):
    subprocess.run(["make", "-C", TOP, "kernels", f"KERNELS={request.param}"], check=True)
    shutil.copytree(KERNELS / request.param / "source/drivers", tmp_path / "drivers")
    return tmp_path / "drivers/android"


def place(driver):
    return subprocess.run([TOP / "kmod/place-hooks", driver.parents[1]], text=True,
                          capture_output=True)


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


def contents(driver):
    return {path: path.read_bytes() for path in driver.rglob("*") if path.is_file()}


def function(file, name):
    return re.search(rf"^static \w+ {name}\([^;]*?^{{.*?^}}", file.read_text(), re.M | re.S)[0]


def test_a_hook_finds_its_place_among_a_vendors_edits(driver):
    binder = driver / "binder.c"
    edit(binder, ADMIT,
         "#ifdef VENDOR\n\ttrace(t);\n#endif\n  if(t->buffer->oneway_spam_suspect)\n")
    edit(binder, "static void binder_transaction(",
         f"static void vendor(void)\n{{\n{ADMIT}\t\t;\n}}\n\nstatic void binder_transaction(")
    assert place(driver).returncode == 0
    assert binder.read_text().count("binder_link_admit(") == 1
    assert re.search(r"#endif\n\tif \(binder_is_link.*\n.*binder_link_admit",
                     function(binder, "binder_transaction"))


@pytest.mark.parametrize("old, new, cause", [
    (ADMIT, "", "admit does not fit: binder_transaction of binder.c has 0 places"),
    (ADMIT, ADMIT + ADMIT, "admit does not fit: binder_transaction of binder.c has 2 places"),
    ("static int binder_node_release(", "static int binder_node_retire(",
     "no-second-obituary does not fit: binder_node_release is defined 0 times"),
    ("\t\t\tnode->local_strong_refs--;", "\t\t\tput(node);", "binder-fix-node-leak.patch does not"),
])
def test_a_misfit_is_named_and_nothing_is_written(driver, old, new, cause):
    edit(driver / "binder.c", old, new)
    before = contents(driver)
    result = place(driver)
    assert result.returncode == 1 and cause in result.stderr
    assert contents(driver) == before


def test_the_fix_applies_alone_and_may_be_there_already(driver):
    subprocess.run(["git", "apply", TOP / "kmod/patches/binder-fix-node-leak.patch"], check=True,
                   cwd=driver.parents[1])
    assert "binder_link" not in (driver / "binder.c").read_text()
    assert place(driver).returncode == 0
    assert (driver / "binder.c").read_text().count("has zeroed it") == 1


def test_hooks_are_not_placed_twice(driver):
    assert place(driver).returncode == 0
    assert "has hooks already" in place(driver).stderr


def test_the_headers_need_no_file_of_ours(driver):
    assert place(driver).returncode == 0
    for name in ("binder_alloc.h", "binder_internal.h"):
        text = (driver / name).read_text()
        assert "link" in text and not re.search(r"#include.*link", text)
