# SPDX-License-Identifier: Apache-2.0
"""One end of a link with one device, after Documentation/reference/protocol.md."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Sequence

from . import frames
from .connection import MAX_PLAINTEXT, Connection, Violation
from .frames import Frame, Message

DEVICE = b"binder"
FEATURE_GOODBYE = 1 << 0
FEATURE_RESUME = 1 << 4
FEATURE_LIMITS = 1 << 5
TF_ONE_WAY = 0x01
TF_STATUS_CODE = 0x08
OBJECT_SIZE = 24


def parcel(data: bytes, **fields: Message) -> Message:
    return {"data_size": len(data), **fields}


def oneway_bytes(data: bytes) -> int:
    """What a call without objects takes of the credit."""
    return max(8, len(data) + -len(data) % 8)


class Link:
    """Reads only while something is waited for, and keeps the tables up to date as it does."""

    ROOM_FOR_PIECES = MAX_PLAINTEXT

    def __init__(self, connection: Connection, first_plaintext: bytes) -> None:
        self.connection = connection
        self.devices: list[bytes] | None = None
        self.features = 0
        self.names: dict[str, Message] = {}
        self.dead: set[int] = set()
        self.answers_pings = True
        self.pings: list[int] = []
        # By owner.
        self.credited: Counter[int] = Counter()
        # By id: how often the other end's objects have arrived, and what it gave back of ours.
        self.strong: Counter[int] = Counter()
        self.weak: Counter[int] = Counter()
        self.released_strong: Counter[int] = Counter()
        self.released_weak: Counter[int] = Counter()
        self._assembler = frames.Assembler()
        self._arrived = list(self._assembler.feed(first_plaintext))
        self._unclaimed: list[Frame] = []
        self._ids = itertools.count(1)

    def send_pieces(self, pieces: bytes) -> None:
        self.connection.send(pieces)

    def _receive_pieces(self) -> bytes:
        return self.connection.receive()

    def read_record(self) -> bytes:
        """Returns its pieces. The next wait() acts on the frames that they complete."""
        pieces = self._receive_pieces()
        self._arrived += self._assembler.feed(pieces)
        return pieces

    def send(self, body: bytes = b"", **fields: Message) -> None:
        frame = frames.encode(body, **fields)
        for piece in frames.cut(frame, self.ROOM_FOR_PIECES - frames.PIECE.size):
            self.send_pieces(piece)

    def greet(self, features: int = 0) -> None:
        self.send(hello={"devices": [DEVICE], "features": features})
        self.wait(lambda: self.devices is not None)

    def wait(self, condition: Callable[[], object]) -> None:
        while not condition():
            while not self._arrived:
                self.read_record()
            self._act(self._arrived.pop(0))

    def expect(self, kind: str) -> Frame:
        """Returns the next frame that is more than an entry for the tables."""
        self.wait(lambda: self._unclaimed)
        frame = self._unclaimed.pop(0)
        if frame.kind != kind:
            raise Violation(f"expected a {kind}, but got {frame.kind}: {frame.content}")
        return frame

    def look_up(self, name: str) -> Message:
        """Returns the Hosted of an offer, once it has come."""
        self.wait(lambda: name in self.names)
        return self.names[name]

    def ping(self) -> None:
        token = next(self._ids)
        self.send(ping={"token": token})
        if self.expect("ping").content.token != token:
            raise Violation("the answer to a ping has another token")

    def new_call(self, target: int, description: Message, **fields: Message) -> Message:
        chain = int.from_bytes(os.urandom(8), "little") | 1
        return {"id": next(self._ids), "target": target, "parcel": description, "chain": chain,
                **fields}

    def begin(self, target: int, code: int, data: bytes = b"",
              objects: Sequence[Message] = ()) -> Message:
        call = self.new_call(target, parcel(data, code=code, objects=objects))
        self.send(data, call=call)
        return call

    def finish(self, call: Message, kind: str = "reply") -> Frame:
        frame = self.expect(kind)
        if frame.content.call != call["id"]:
            raise Violation(f"call {frame.content.call} ended in place of {call['id']}")
        return frame

    def call(self, target: int, code: int, data: bytes = b"",
             objects: Sequence[Message] = ()) -> Frame:
        return self.finish(self.begin(target, code, data, objects))

    def call_oneway(self, target: int, code: int, data: bytes) -> None:
        """Leaves it to the caller to stay within the credit."""
        self.send(data, call={"target": target,
                              "parcel": parcel(data, code=code, flags=TF_ONE_WAY)})

    def release(self, object_id: int) -> None:
        self.send(release={"id": object_id, "strong": self.strong.pop(object_id, 0),
                           "weak": self.weak.pop(object_id)})

    def _count(self, hosted: Message) -> None:
        self.weak[hosted.id] += 1
        self.strong[hosted.id] += not hosted.weak

    def _act(self, frame: Frame) -> None:
        content = frame.content
        if (frame.kind == "hello") != (self.devices is None):
            raise Violation(f"{frame.kind} out of turn")
        match frame.kind:
            case "hello":
                self.devices = list(content.devices)
                self.features = content.features
            case "ping" if not content.answer:
                self.pings.append(content.token)
                if self.answers_pings:
                    self.send(ping={"token": content.token, "answer": True})
            case "offer":
                self._count(content.object)
                self.names[content.name.decode()] = content.object
            case "withdraw":
                self.names.pop(content.name.decode(), None)
            case "death":
                self.dead.add(content.id)
            case "credit":
                self.credited[content.owner] += content.bytes
            case "release":
                self.released_strong[content.id] += content.strong
                self.released_weak[content.id] += content.weak
            case "layout" | "reoffer":
                pass
            case "call" | "reply":
                for entry in content.parcel.objects:
                    if entry.HasField("hosted"):
                        self._count(entry.hosted)
                self._unclaimed.append(frame)
            case _:
                self._unclaimed.append(frame)
