# SPDX-License-Identifier: Apache-2.0
"""A release's configurations and keys mean the same to this tree, as "netbinder check" tells."""

import codecs
import json
import re

import pytest

ADDRESSES = ["tcp://192.0.2.2:7466", "tcp://b.example:1", "tcp://[2001:db8::1]:7466",
             "unix:/run/link", "unix:@link", "vsock://3:7466", "vsock://host:7466",
             "vsock://local:7466", "http://b.example", "http://b.example:8080/path",
             "xmpp:b@chat.example", "xmpp:b@chat.example/resource"]
NAMES = ["", "*", "media.*, location power", "vndbinder:vendor.*", "one\n{key} = two"]

# The forms that the manual gives in words. "{key}" repeats the key.
MACHINE = {
    "key-file": ["other.key", "{folder}/other.key"],
    "listen": [*ADDRESSES, "tcp://[::]:7466", "vsock://any:7466", "unix:@one, unix:@two unix:@3",
               "unix:@one\n{key} = unix:@two"],
    "device": ["/dev/binder, /dev/hwbinder", "/dev/binder\n{key} = /dev/binderfs/vndbinder"],
    "servicemanager": ["auto", "builtin", *(f"android-{n}" for n in range(8, 17)), "android-15-r6",
                       "auto vndbinder:builtin", "binder:android-12\n{key} = vndbinder:auto"],
    "control-socket": ["/run/other", "control"],
    "control-group": ["root", "4"],
    "max-handshakes": ["1", "1000"],
    "ca-file": ["ca.pem", "{folder}/ca.pem"],
    "xmpp-password-file": ["xmpp.password", "{folder}/xmpp.password"],
    "xmpp-server": ["chat.example", "chat.example:5223"],
}
PEER = {
    "public-key": ["3p7bfXt9wbTTW2HC7OQ1Nz+DQ8hbeGdNrfx+FG+IK08="],
    "address": [*ADDRESSES, "https://b.example", "https://b.example:8443/path", "exec:/bin/relay",
                "exec:ssh 'one word' \"another word\" $HOME"],
    "export": NAMES,
    "import": NAMES,
    "prefix": ["phone/"],
    "rename": ["one as uno, two as dos", "one as uno\n{key} = two as dos"],
    "timeout": ["1", "3600"],
    "uid": ["nobody", "2000", "same", "10000-19999:110000, 1000:2000"],
    "writable-memfd": ["snapshot", "refuse"],
    "max-objects": ["1", "1000000"],
    "max-calls": ["1", "100000"],
    "max-depth": ["1", "100000"],
    "max-frame-size": ["256K", "300000", "4M"],
    "max-queued-bytes": ["64K", "65536", "128M", "8G"],
    "max-descriptors": ["1", "100000"],
    "max-memfd-size": ["4096", "512K", "64M", "8G"],
}

# What a setting needs beside it.
NEEDS = {
    r"vndbinder:": {"device": "/dev/binder /dev/vndbinder"},
    r"xmpp": {"listen": "xmpp:a@chat.example", "xmpp-password-file": "xmpp.password"},
    r"rename": {"import": "*"},
}
REQUIRED = {"key-file": "private.key", "public-key": "hSDwCYkwp1R0i33ctD73Wg2/Og0mOBr066SpjqqbTmo="}

PLAIN = """\
[machine]
key-file = private.key
listen = tcp://192.0.2.1:7466
[peer phone]
public-key = hSDwCYkwp1R0i33ctD73Wg2/Og0mOBr066SpjqqbTmo=
export = media.*
"""
SYNTAX = {
    "comments": "# one\n; two\n" + PLAIN.replace("7466", "7466 # three").replace("*", "* ; four"),
    "case": re.sub(r"^(\[\w+|[a-z-]+)", lambda word: word[0].upper(), PLAIN, flags=re.M),
    "quotes": re.sub(r"= (.*)", r'= "\1"', PLAIN),
    "indentation": PLAIN.replace("\n", "\n \t"),
    "long line": PLAIN.replace("media.*", " ".join(f"name{n}" for n in range(2000))),
    "longest peer name": PLAIN.replace("phone", "aZ9._-".ljust(32, "x")),
}
ENCODINGS = {
    "UTF-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16LE": lambda text: text.encode("utf-16-le"),
    "UTF-16BE": lambda text: text.encode("utf-16-be"),
    "UTF-16LE with a mark": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "UTF-16BE with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def documented_keys(release):
    manual = re.findall(r"^\| key \|.*\n((?:\|.*\n)+)", release.page("configuration.md"), re.M)
    man_page = release.page("netbinder.conf.5").replace("\\-", "-")
    return sorted({*re.findall(r"^\| `([a-z-]+)`", "".join(manual), re.M),
                   *re.findall(r"^\.TP\n\.B ([a-z-]+)$", man_page, re.M)})


def examples(release):
    """The settings that the pages show, by page and line. "# On a" begins another machine's."""
    found = {}
    for path in sorted((release.top / "Documentation").rglob("*")):
        if path.suffix not in (".md", ".5"):
            continue
        page = path.read_text().replace("\\-", "-")
        for block in re.finditer(r"(?<=```ini\n)[^`]+|(?<=\.EX\n)\[(?s:.*?)(?=\.EE)|"
                                 r"^    \[machine\]\n(?:    .*\n)+", page, re.M):
            line = page.count("\n", 0, block.start()) + 1
            for text in filter(None, re.split(r"^(?=# [OI]n )", block[0], flags=re.M)):
                found[f"{path.name}:{line}"] = text
                line += text.count("\n")
    return found


def complete(text):
    """Makes a whole configuration of some settings."""
    settings = re.findall(r"^ *([a-z-]+) *= *(.*)$", text, re.M)
    defaults = dict(REQUIRED)
    for pattern, needs in NEEDS.items():
        if re.search(pattern, text):
            defaults |= needs
    settings += [each for each in defaults.items() if each[0] not in dict(settings)]
    return "".join(title + "".join(f"{key} = {value}\n" for key, value in settings
                                   if (key in MACHINE) == in_machine)
                   for title, in_machine in (("[machine]\n", True), ("[peer b]\n", False)))


def assert_kept(old, new, path=""):
    """New fields may follow the old ones."""
    assert type(new) is type(old), path
    if isinstance(old, dict):
        assert list(new)[:len(old)] == list(old), path
        for key in old:
            assert_kept(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for pair in zip(old, new):
            assert_kept(*pair, f"{path}[]")
    else:
        assert new == old, path


def write_secret(path, data):
    path.touch(0o600)
    path.write_bytes(data)


def assert_same_meaning(old, new, path):
    assert_kept(*(json.loads(tree.netbinder("check", "--json", path).stdout)
                  for tree in (old, new)))


@pytest.fixture
def check(old, new, tmp_path):
    key = old.netbinder("genkey").stdout

    def compare(text, encode=str.encode):
        print(text)
        for name in {"private.key", *re.findall(r"\w+\.key", text)}:
            write_secret(tmp_path / name, encode(key))
        write_secret(tmp_path / "xmpp.password", b"secret\n")
        (tmp_path / "ca.pem").touch()
        (tmp_path / "conf").write_bytes(encode(text))
        assert_same_meaning(old, new, tmp_path / "conf")

    return compare


def test_defaults(check):
    check(complete(""))


@pytest.mark.each(of=documented_keys)
def test_key(check, item, tmp_path):
    for form in (MACHINE | PEER)[item]:
        check(complete(f"{item} = {form.format(key=item, folder=tmp_path)}"))


def test_the_keys_are_found_in_the_manual(old):
    assert {"key-file", "uid", "max-handshakes", "max-memfd-size"} < set(documented_keys(old))


@pytest.mark.each(of=examples)
def test_example(old, check, item, tmp_path):
    text = examples(old)[item].replace("/etc/netbinder", str(tmp_path))
    assert "=" in text
    check(text if "key-file" in text and "public-key" in text else complete(text))


@pytest.mark.parametrize("name", SYNTAX)
def test_syntax(check, name):
    check(SYNTAX[name])


@pytest.mark.parametrize("name", ENCODINGS)
def test_encoding_of_the_file_and_the_key(check, name):
    check(PLAIN, ENCODINGS[name])


def test_what_init_wrote(old, new, tmp_path):
    ours, theirs = tmp_path / "ours/conf", tmp_path / "theirs/conf"
    section = old.netbinder("init", ours).stdout
    assert_same_meaning(old, new, ours)

    before = {path: path.read_bytes() for path in ours.parent.iterdir()}
    printed = new.netbinder("init", ours).stdout.splitlines()
    assert [line for line in printed if not line.startswith("timeout")] == section.splitlines()
    assert {path: path.read_bytes() for path in ours.parent.iterdir()} == before

    # Each takes the section that the other prints.
    with ours.open("a") as file:
        file.write(new.netbinder("init", theirs).stdout)
    assert_same_meaning(old, new, ours)
    with theirs.open("a") as file:
        file.write(section)
    assert json.loads(new.netbinder("check", "--json", theirs).stdout)["peers"][0][
        "public_key"] in section


def test_keys_of_either_give_both_the_same_public_key(old, new):
    for maker in (old, new):
        key = maker.netbinder("genkey").stdout
        public = old.netbinder("pubkey", input=key).stdout
        assert len(public) == 45
        assert new.netbinder("pubkey", input=key).stdout == public
