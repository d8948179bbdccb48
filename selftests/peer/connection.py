# SPDX-License-Identifier: Apache-2.0
"""A connection, with the record cipher of Documentation/reference/protocol.md."""

import ctypes
import os
import socket
import struct
from typing import Any, NamedTuple

from dissononce.cipher.chachapoly import ChaChaPolyCipher  # type: ignore[import]
from dissononce.dh.x25519.x25519 import X25519DH  # type: ignore[import]
from dissononce.hash.sha256 import SHA256Hash  # type: ignore[import]
from dissononce.processing.handshakepatterns.interactive import IK  # type: ignore[import]
from dissononce.processing.impl import (  # type: ignore[import]
    cipherstate, handshakestate, symmetricstate)

KeyPair = Any

MAX_PLAINTEXT = 65519
TAG_SIZE = 16
RECORDS_PER_KEY = 65536
ACCEPTED, WRONG_KEY, UNKNOWN_KEY, NO_COMMON_VERSION = range(4)
OFFERS_RESUMING = 1 << 0

_GREETING = struct.Struct(">HHB8s")
_CIPHER = ChaChaPolyCipher()


class Closed(Exception):
    """The other end has closed the stream."""


class Refused(Exception):
    def __init__(self, verdict: int) -> None:
        super().__init__(f"verdict {verdict}")
        self.verdict = verdict


class Violation(Exception):
    """The other end did what the pages do not allow."""


class Greeting(NamedTuple):
    token: bytes
    lowest: int = 1
    highest: int = 1
    flags: int = 0
    extensions: bytes = b""

    def encode(self) -> bytes:
        rest = bytes([self.flags]) + self.extensions if self.flags or self.extensions else b""
        return _GREETING.pack(self.lowest, self.highest, ACCEPTED, self.token) + rest


def new_key() -> KeyPair:
    return X25519DH().generate_keypair()


def new_greeting(flags: int = 0) -> Greeting:
    return Greeting(os.urandom(8), flags=flags)


def message(content: bytes) -> bytes:
    return struct.pack(">H", len(content)) + content


class Direction:
    """The key and nonce of one direction's records.

    This stands in for dissononce's CipherState, whose rekey() differs from Noise's Rekey(): it
    resets the nonce, and leaves the tag on the new key.
    """

    def __init__(self, state: Any) -> None:
        self._key: bytes = state._key
        self.nonce = 0

    def advance(self) -> None:
        self.nonce += 1
        if self.nonce % RECORDS_PER_KEY == 0:
            self._key = _CIPHER.rekey(self._key)[:32]

    def seal(self, plaintext: bytes) -> bytes:
        record: bytes = _CIPHER.encrypt(self._key, self.nonce, b"", plaintext)
        self.advance()
        return record

    def open(self, record: bytes) -> bytes:
        plaintext: bytes = _CIPHER.decrypt(self._key, self.nonce, b"", record)
        self.advance()
        return plaintext

    def seal_many(self, plaintext: bytes, count: int) -> list[bytes]:
        """As seal(), through libsodium: dissononce is too slow to wear out a key in a guest."""
        encrypt = ctypes.CDLL("libsodium.so.23").crypto_aead_chacha20poly1305_ietf_encrypt
        record = ctypes.create_string_buffer(len(plaintext) + TAG_SIZE)
        size, no_data = ctypes.c_ulonglong(len(plaintext)), ctypes.c_ulonglong(0)
        nonce = struct.Struct("<4xQ").pack
        records = []
        for _ in range(count):
            encrypt(record, None, plaintext, size, None, no_data, None, nonce(self.nonce),
                    self._key)
            records.append(record.raw)
            self.advance()
        return records


class Connection:
    outgoing: Direction
    incoming: Direction
    handshake_hash: bytes
    resumes: bool

    def __init__(self, stream: socket.socket) -> None:
        self.stream = stream
        self.written: list[bytes] = []
        self._unread = bytearray()

    def write(self, data: bytes) -> None:
        self.written.append(data)
        try:
            self.stream.sendall(data)
        except ConnectionError as error:
            raise Closed from error

    def _read(self, size: int) -> bytes:
        while len(self._unread) < size:
            try:
                data = self.stream.recv(1 << 16)
            except ConnectionError as error:
                raise Closed from error
            if not data:
                raise Closed
            self._unread += data
        wanted = bytes(self._unread[:size])
        del self._unread[:size]
        return wanted

    def read_message(self) -> bytes:
        return self._read(int.from_bytes(self._read(2), "big"))

    def read_to_end(self) -> list[bytes]:
        """Returns the messages that came before the end of the stream."""
        messages = []
        try:
            while True:
                messages.append(self.read_message())
        except Closed:
            return messages

    def send(self, plaintext: bytes) -> None:
        self.write(message(self.outgoing.seal(plaintext)))

    def receive(self) -> bytes:
        return self.incoming.open(self.read_message())

    def initiate(self, key: KeyPair, remote: bytes, greeting: Greeting) -> None:
        noise = _handshake(True, key, rs=X25519DH().create_public(remote))
        first, payload = bytearray(), bytearray()
        noise.write_message(greeting.encode(), first)
        self.write(message(bytes(first)))
        second = self.read_message()
        if second == bytes([WRONG_KEY]):
            raise Refused(WRONG_KEY)
        self.outgoing, self.incoming = map(Direction, noise.read_message(second, payload))
        if verdict := _read_greeting(payload):
            raise Refused(verdict)
        self.handshake_hash = noise.symmetricstate.get_handshake_hash()
        self.resumes = _offers_resuming(payload)
        if self.resumes and not greeting.flags & OFFERS_RESUMING:
            raise Violation("the responder offers resuming, although we did not")

    def respond(self, key: KeyPair, remote: bytes, greeting: Greeting) -> None:
        noise = _handshake(False, key)
        second, payload = bytearray(), bytearray()
        noise.read_message(self.read_message(), payload)
        if _read_greeting(payload) or noise.rs.data != remote:
            raise Violation("the initiator sent a verdict, or has another key")
        if not _offers_resuming(payload):
            greeting = greeting._replace(flags=greeting.flags & ~OFFERS_RESUMING)
        self.incoming, self.outgoing = map(Direction,
                                           noise.write_message(greeting.encode(), second))
        self.write(message(bytes(second)))
        self.handshake_hash = noise.symmetricstate.get_handshake_hash()
        self.resumes = bool(greeting.flags & OFFERS_RESUMING)

    def choose(self, *, chooser: bool, initiator: bool) -> bytes:
        """Makes this connection the link. Returns the plaintext that was read meanwhile."""
        if initiator:
            self.send(b"")
            return b"" if chooser else self.receive()
        first = self.receive()
        if chooser:
            self.send(b"")
        return first


def _handshake(initiator: bool, key: KeyPair, **known: Any) -> Any:
    symmetric = symmetricstate.SymmetricState(cipherstate.CipherState(_CIPHER), SHA256Hash())
    noise = handshakestate.HandshakeState(symmetric, X25519DH())
    noise.initialize(IK.IKHandshakePattern(), initiator, b"netbinder", s=key, **known)
    return noise


def _read_greeting(payload: bytearray) -> int:
    """Returns the verdict."""
    lowest, highest, verdict, _ = _GREETING.unpack_from(payload)
    if not lowest <= 1 <= highest:
        raise Violation(f"the other end speaks versions {lowest} to {highest}")
    return int(verdict)


def _offers_resuming(payload: bytearray) -> bool:
    return len(payload) > _GREETING.size and bool(payload[_GREETING.size] & OFFERS_RESUMING)
