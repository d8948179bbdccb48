# SPDX-License-Identifier: Apache-2.0
"""What "make install" gave: its paths, and the interfaces in the uapi header and the AIDL files."""

import re

from trees import run

INCLUDE = "usr/local/include"


def without_comments(text):
    return re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.S)


def test_paths_and_modes(old, new, installed):
    before, now = ({(str(path.relative_to(root)), path.stat().st_mode) for path in root.rglob("*")}
                   for root in (installed(old), installed(new)))
    assert ("usr/local/sbin/netbinderd", 0o100755) in before
    assert before - now == set()


def uapi_expressions(header):
    """All that a program may have compiled in. Reserved fields are there to be given a use."""
    text = without_comments(header)
    yield from re.findall(r"^#define (NETBINDER_\w+)\s", text, re.M)
    for name, body in re.findall(r"^enum (\w+) {(.*?)^};", text, re.M | re.S):
        yield f"sizeof(enum {name})"
        yield from re.findall(r"NETBINDER_\w+", body)
    for name, body in re.findall(r"^struct (\w+) {(.*?)^};", text, re.M | re.S):
        yield f"sizeof(struct {name})"
        yield f"_Alignof(struct {name})"
        for kind, field, array in re.findall(r"^\s*(\w.*) (\w+)(\[\w+\])?;", body, re.M):
            if not re.fullmatch(r"(reserved|pad)\d*", field):
                yield f"offsetof(struct {name}, {field})"
                yield (f"__builtin_types_compatible_p(typeof(((struct {name} *)0)->{field}), "
                       f"{kind}{array})")


def test_uapi(old, new, installed, tmp_path):
    expressions = list(uapi_expressions(
        (installed(old) / INCLUDE / "linux/netbinder.h").read_text()))
    assert {"NETBINDER_ATTACH", "NETBINDER_OP_CALL",
            "offsetof(struct netbinder_command, send)"} < set(expressions)
    source = "#include <stddef.h>\n#include <stdio.h>\n#include <linux/netbinder.h>\nint main() {\n"
    for each in expressions:
        source += f'printf("%s = %lld\\n", "{each}", (long long)({each}));\n'

    def values(tree):
        run("cc", "-xc", "-", "-I", installed(tree) / INCLUDE, "-o", tmp_path / "values",
            input=source + "}\n")
        return run(tmp_path / "values").stdout.splitlines()

    assert values(new) == values(old)


def test_aidl(old, new, installed):
    """A method's place gives its code, so new ones come last."""
    paths = [path.relative_to(installed(old)) for path in installed(old).rglob("*.aidl")]
    assert paths
    for path in paths:
        before, now = (
            [" ".join(statement.split()) for statement in
             re.split(r"[;{}]", without_comments((installed(tree) / path).read_text()))
             if statement.strip() and statement.split()[0] != "import"]
            for tree in (old, new))
        assert len(before) > 2
        assert now[:len(before)] == before
