# SPDX-License-Identifier: Apache-2.0
"""The calls of selftests/lib/puppet.h that the cases make."""

import struct
from typing import NamedTuple

from .frames import Frame, Message
from .link import OBJECT_SIZE, Link

ECHO, STATUS, REPORT, NEW, GET, HOLD, GIVE, DROP, WATCH, CALL = range(0x100, 0x10a)
BLOCK, OPEN, SEQUENCE = range(0x10c, 0x10f)
KEEP, LOOK_UP, DIE = range(0x115, 0x118)
# Any code that is no order.
NOTED = 7


class Report(NamedTuple):
    guest: int
    pid: int
    id: int
    acquired: int
    strong: int
    weak: int
    releases: int
    obituaries: int
    dead_calls: int
    blocked: int
    links: int
    chain_tid: int
    thread_changes: int
    sequenced: int
    out_of_order: int
    overlaps: int
    noted: int
    code: int
    flags: int
    size: int
    checksum: int
    sender_pid: int
    sender_euid: int
    nice: int


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def string16(text: str) -> bytes:
    data = words(len(text)) + (text + "\0").encode("utf-16-le")
    return data + bytes(-len(data) % 4)


def report(link: Link, puppet: int) -> Report:
    return Report(*struct.unpack(f"<{len(Report._fields)}I", link.call(puppet, REPORT).body))


def hold(link: Link, puppet: int, slot: int, **kind: Message) -> Frame:
    return link.call(puppet, HOLD, words(slot) + bytes(OBJECT_SIZE), [{"offset": 4, **kind}])
