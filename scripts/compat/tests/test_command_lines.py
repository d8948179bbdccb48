# SPDX-License-Identifier: Apache-2.0
"""Whatever a release's help offers is still there: commands, flags, targets and variables."""

import functools
import re

import pytest

from trees import run

USAGE_ERROR = 2


def commands(tree):
    return re.findall(r"^  ([a-z]+)  ", tree.netbinder("--help").stdout, re.M)


def options(text):
    """From CLI11's help: each spelling of each flag, with its value's name and its default."""
    return {flag: (value, default)
            for flags, value, default in re.findall(
                r"^  (-[\w,-]+)(?: ([A-Z]+)(?::[-+.\w]+ to [-+.\w]+)?)?(?: \[(.*?)\])?", text, re.M)
            for flag in flags.split(",")}


@pytest.mark.each(of=commands)
def test_command(old, new, item, tmp_path):
    assert item in commands(new)
    old_help = old.netbinder(item, "--help").stdout
    flags = options(old_help)
    assert "--help" in flags
    assert flags.items() <= options(new.netbinder(item, "--help").stdout).items()

    # No bridge listens in this folder, so a command that needs one fails, but not for its usage.
    config = tmp_path / "conf"
    old.netbinder("init", config)
    config.write_text("[machine]\nkey-file = private.key\ncontrol-socket = control\n")
    values = {"FILE": config, "NAME": "name", "ADDRESS": f"unix:{tmp_path}/link", "N": "1",
              "SECONDS": "0.5"}
    always = [values[name] for name in re.findall(r"^  ([A-Z]+) ", old_help, re.M)]
    for flag, (value, _) in flags.items():
        arguments = [item, *always, flag, *([values[value]] if value else [])]
        if "--config" in flags and flag != "--config":
            arguments += ["--config", config]
        before, now = (tree.netbinder(*arguments, check=False) for tree in (old, new))
        assert before.returncode != USAGE_ERROR, before.stderr
        assert now.returncode == before.returncode, f"{arguments}: {now.stderr}"


def bridge_flags(tree):
    text = run(tree.programs / "netbinderd", "--help").stdout
    return re.findall(r"(?:^  |, )(--?[\w-]+)", text, re.M)


@pytest.mark.each(of=bridge_flags)
def test_flag_of_the_bridge(old, new, item, tmp_path):
    assert item in bridge_flags(new)
    missing = str(tmp_path / "missing")
    before, now = (run(tree.programs / "netbinderd", item, missing, check=False)
                   for tree in (old, new))
    assert before.returncode != USAGE_ERROR
    assert (now.returncode, missing in now.stderr) == (before.returncode, missing in before.stderr)


@pytest.mark.parametrize("program", ["netbinder", "netbinderd"])
def test_status_of_a_wrong_command_line(old, new, program):
    for tree in (old, new):
        assert run(tree.programs / program, "--wrong", check=False).returncode == USAGE_ERROR


@functools.cache
def lab_flags(tree):
    """Each flag with the names of its values, or with its choices."""
    text = run(tree.top / "qemu/lab", "--help").stdout
    return dict(re.findall(r"(?:^  |(?<=-h), )(--?[\w-]+)((?: [^ \n]+)*)", text, re.M))


@pytest.mark.each(of=lab_flags)
def test_flag_of_the_lab(old, new, item):
    before, now = lab_flags(old)[item], lab_flags(new)[item]
    if "{" in before:
        had, has = (set(re.search("{(.*)}", text)[1].split(",")) for text in (before, now))
        assert had <= has
    else:
        assert now == before


def test_commands_in_the_labs_guests(old, new):
    before, now = ({path.name for path in (tree.top / "qemu").rglob("usr/*bin/*")}
                   for tree in (old, new))
    assert before and before <= now


@functools.cache
def make_help(tree):
    return tree.make("help").stdout


def targets(tree):
    linters = re.search(r"LINTERS=.*: (.*)", make_help(tree))[1].split()
    return [*re.findall(r"^  ([a-z][\w-]*) ", make_help(tree), re.M),
            *(f"lint-{name}" for name in linters)]


@functools.cache
def rules(tree):
    """The targets that have a recipe or prerequisites, which being .PHONY alone does not give."""
    database = tree.make("--print-data-base", "--dry-run", "help").stdout
    return re.findall(r"^([a-z][\w-]*):(?: +[^ \n]|.*\n(?:#.*\n)*\t)", database, re.M)


@pytest.mark.each(of=targets)
def test_make_target(old, new, item):
    assert item in targets(new)
    assert item in rules(new)


@functools.cache
def variables(tree):
    """Those that the help names and a makefile reads."""
    read = run("grep", "-rhoE", "--include=Makefile", "--include=*.mk", "--exclude-dir=build",
               r"\$\([A-Z_]+", tree.top).stdout.replace("$(", "").split()
    return sorted(set(read) & set(re.findall(r"(?<= )[A-Z_]+(?=[ =])", make_help(tree))))


@pytest.mark.each(of=variables)
def test_make_variable(old, new, item):
    assert item in variables(new)
