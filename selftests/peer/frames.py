# SPDX-License-Identifier: Apache-2.0
"""Frames and pieces, as Documentation/reference/protocol.md lays them in records."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import netbinder_pb2  # type: ignore[import]

from .connection import Violation

# A protobuf message, or the dictionary that one is made from.
Message = Any

DEAD: int = netbinder_pb2.Failure.DEAD
SLOTS = 16
MAX_HEADER = 8 << 20
MAX_BODY = 4 << 20
SIZES = struct.Struct("<II")
PIECE = struct.Struct("<HH")


class Frame(NamedTuple):
    kind: str
    content: Message
    body: bytes
    # The slot and size of each piece that it came in.
    pieces: list[tuple[int, int]]


def encode(body: bytes = b"", **fields: Message) -> bytes:
    header: bytes = netbinder_pb2.Frame(**fields).SerializeToString()
    return SIZES.pack(len(header), len(body)) + header + body


def piece(data: bytes, slot: int = 0) -> bytes:
    return PIECE.pack(slot, len(data)) + data


def cut(frame: bytes, size: int, slot: int = 0) -> list[bytes]:
    return [piece(frame[start:start + size], slot) for start in range(0, len(frame), size)]


class Assembler:
    def __init__(self) -> None:
        self._slots: dict[int, tuple[bytearray, list[tuple[int, int]]]] = {}

    def feed(self, plaintext: bytes) -> Iterator[Frame]:
        """Yields the frames that arrive with this record."""
        position = 0
        while position < len(plaintext):
            slot, size = PIECE.unpack_from(plaintext, position)
            position += PIECE.size + size
            if slot >= SLOTS or position > len(plaintext):
                raise Violation(f"a piece of {size} bytes in slot {slot}")
            if frame := self._add(slot, plaintext[position - size:position]):
                yield frame

    def _add(self, slot: int, more: bytes) -> Frame | None:
        data, pieces = self._slots.setdefault(slot, (bytearray(), []))
        data += more
        pieces.append((slot, len(more)))
        header_size, body_size = SIZES.unpack_from(data)
        body_start = SIZES.size + header_size
        if header_size > MAX_HEADER or body_size > MAX_BODY or len(data) > body_start + body_size:
            raise Violation(f"{len(data)} bytes of a frame of {header_size} and {body_size}")
        if len(data) < body_start + body_size:
            return None

        del self._slots[slot]
        header = netbinder_pb2.Frame.FromString(bytes(data[SIZES.size:body_start]))
        kind = header.WhichOneof("kind")
        if kind is None or header.device:
            raise Violation(f"a frame of kind {kind} for device {header.device}")
        return Frame(kind, getattr(header, kind), bytes(data[body_start:]), pieces)
