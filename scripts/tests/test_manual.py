# SPDX-License-Identifier: Apache-2.0
"""Each link in a Markdown file, and each path into the manual in any file, leads somewhere."""

import os
import re
from pathlib import Path

import pytest

SELF = Path(__file__).resolve()
TOP = SELF.parents[2]


def texts(top):
    """Yields each source file with its text, but for this one, whose examples lead nowhere."""
    for folder, below, names in os.walk(top):
        below[:] = [name for name in below if not name.startswith(".") and name != "__pycache__"
                    and Path(folder, name) != top / "build"]
        for path in (Path(folder, name) for name in names):
            if path.is_file() and path != SELF:
                yield path, path.read_text(errors="replace")


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    found = set()
    for heading in re.findall(r"^#+ +(.*)", prose(page.read_text()), re.M):
        words = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
        anchor = first = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{first}-{repeats}"
        found.add(anchor)
    return found


def references(top):
    """Yields the file that refers, the folder that the target starts from, and the target."""
    for path, text in texts(top):
        # A man page writes a backslash before a hyphen.
        for target in re.findall(r"\bDocumentation/[\w./#-]*", text.replace("\\-", "-")):
            yield path, top, target.rstrip(".")
        if path.suffix == ".md":
            for target in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(text))):
                if not re.match(r"\w+:", target):
                    yield path, path.parent, target


def broken(top):
    found = set()
    for path, start, target in references(top):
        name, _, anchor = target.partition("#")
        page = start / name if name else path
        if not page.exists() or anchor and not (page.is_file() and anchor in anchors(page)):
            found.add(f"{path.relative_to(top)}: {target}")
    return sorted(found)


def test_the_manual_has_no_broken_reference():
    assert {path.suffix for path, _, _ in references(TOP)} >= {".md", ".h", ".py"}
    assert broken(TOP) == []


@pytest.mark.parametrize("name, form, good, bad", [
    ("README.md", "[a\npage]({})", "Documentation/page.md", "page.md"),
    ("Documentation/a.md", "[a]({})", "page.md#the-peers-max-calls", "page.md#the-peers"),
    ("Documentation/a.md", "[a]({})", "page.md#title-1", "page.md#comment"),
    ("Documentation/a.md", "# Own\n[`a`]({})", "#own", "#title"),
    ("code.h", "// See {}.", "Documentation/page.md", "Documentation/gone.md"),
], ids=["link", "anchor", "heading in code", "own anchor", "path in a comment"])
def test_a_broken_reference_is_found(tmp_path, name, form, good, bad):
    (tmp_path / "Documentation").mkdir()
    (tmp_path / "Documentation/page.md").write_text(
        "# Title\n## The peer's `max-calls`\n## Title\n```\n# Comment\n```\n")
    (tmp_path / name).write_text(form.format(good))
    assert broken(tmp_path) == []
    (tmp_path / name).write_text(form.format(bad))
    assert broken(tmp_path) == [f"{name}: {bad}"]
