# SPDX-License-Identifier: Apache-2.0
"""A link that outlives its connection, after "Resuming" in Documentation/reference/protocol.md."""

import os
import struct
from collections import deque
from typing import NamedTuple

from .connection import MAX_PLAINTEXT, Connection, Violation
from .link import Link

NO_LINK = bytes(16)
WITH_THE_NEXT, WITHIN_A_SECOND, AT_ONCE = range(3)
HEADER = struct.Struct("<BI")

_JOIN = struct.Struct("<16sQ16s")
_EPITAPH_START = b"\xff\xff"
_COUNTS = 1 << 32


class Overtaken(Exception):
    """The other end's join is stale. The link goes on, but not over that connection."""


class Join(NamedTuple):
    link: bytes
    received: int
    epitaph: bytes

    def encode(self) -> bytes:
        return _JOIN.pack(*self)


def new_join(link: bytes = NO_LINK, received: int = 0) -> Join:
    return Join(link, received, _EPITAPH_START + os.urandom(14))


def exchange_joins(connection: Connection, plaintext: bytes, ours: Join) -> Join:
    """The plaintext is what Connection.choose() has read."""
    if not connection.resumes:
        raise Violation("the other end does not offer resuming")
    connection.send(ours.encode())
    while not plaintext:
        plaintext = connection.receive()
    if len(plaintext) < _JOIN.size:
        raise Violation(f"a join of {len(plaintext)} bytes")
    theirs = Join(*_JOIN.unpack_from(plaintext))
    if not theirs.epitaph.startswith(_EPITAPH_START):
        raise Violation(f"the epitaph {theirs.epitaph.hex()}")
    return theirs


class ResumableLink(Link):
    ROOM_FOR_PIECES = MAX_PLAINTEXT - HEADER.size

    def __init__(self, connection: Connection, first_plaintext: bytes,
                 claim: bytes = NO_LINK) -> None:
        """Begins a new link. The claim is the id that our join names."""
        super().__init__(connection, b"")
        self.our_join = new_join(claim)
        self.their_join = exchange_joins(connection, first_plaintext, self.our_join)
        if self.their_join.link == claim != NO_LINK:
            raise Violation("the other end resumes a link that is not ours")
        self.id = connection.handshake_hash[:len(NO_LINK)]
        # Counts of numbered records: the other end's, those that we have owned up to, and ours.
        self.received = 0
        self.admitted = 0
        self.acknowledged = 0
        self.acknowledges = True
        self._kept: deque[bytes] = deque()

    @property
    def sent(self) -> int:
        return self.acknowledged + len(self._kept)

    def resume(self, connection: Connection, first_plaintext: bytes) -> None:
        ours = new_join(self.id, self.received)
        theirs = exchange_joins(connection, first_plaintext, ours)
        if theirs.link != self.id:
            raise Violation(f"the other end has link {theirs.link.hex()}, not {self.id.hex()}")
        if theirs.received < self.acknowledged:
            raise Overtaken
        self._forget(theirs.received - self.acknowledged)
        self.connection, self.our_join, self.their_join = connection, ours, theirs
        self.admitted = self.received
        for pieces in self._kept:
            self._write(WITHIN_A_SECOND, pieces)

    def keep(self, pieces: bytes) -> None:
        """Numbers a record without writing it, as if the connection had lost it."""
        self._kept.append(pieces)

    def send_pieces(self, pieces: bytes, urgency: int = WITHIN_A_SECOND) -> None:
        self.keep(pieces)
        self._write(urgency, pieces)

    def acknowledge(self) -> None:
        self._write(WITH_THE_NEXT, b"")

    def _write(self, urgency: int, pieces: bytes) -> None:
        if self.acknowledges:
            self.admitted = self.received
        self.connection.send(HEADER.pack(urgency, self.admitted % _COUNTS) + pieces)

    def _receive_pieces(self) -> bytes:
        plaintext = self.connection.receive()
        if not plaintext:
            return b""
        pieces = plaintext[HEADER.size:]
        if len(plaintext) < HEADER.size or plaintext[0] > (AT_ONCE if pieces else WITH_THE_NEXT):
            raise Violation(f"a record of {len(plaintext)} bytes that begins with {plaintext[0]}")
        urgency, count = HEADER.unpack_from(plaintext)
        self._forget((count - self.acknowledged) % _COUNTS)
        if pieces:
            self.received += 1
        if urgency != WITH_THE_NEXT and self.acknowledges:
            self.acknowledge()
        return pieces

    def _forget(self, records: int) -> None:
        if records > len(self._kept):
            raise Violation(f"{records} records are acknowledged, of {len(self._kept)} kept")
        self.acknowledged += records
        for _ in range(records):
            self._kept.popleft()
