# SPDX-License-Identifier: Apache-2.0
"""Cases in which the peer breaks the rules of the record cipher."""

import socket
from collections.abc import Callable

from . import frames, puppet
from .bench import HIGH, LOW, SERVICE, Bench, Failed, check, check_equal
from .cases import case, case_for_each
from .connection import (NO_COMMON_VERSION, UNKNOWN_KEY, WRONG_KEY, Greeting, KeyPair, Refused,
                         message, new_greeting, new_key)
from .conduct import check_echo
from .link import TF_ONE_WAY, Link, parcel

UNDECRYPTABLE = "a record failed authentication"


def check_refused(bench: Bench, key: KeyPair, remote: bytes, greeting: Greeting,
                  verdict: int) -> None:
    connection = bench.connect()
    try:
        connection.initiate(key, remote, greeting)
    except Refused as refusal:
        check_equal(refusal.verdict, verdict)
        check_equal(connection.read_to_end(), [])
    else:
        raise Failed("the handshake was accepted")


@case
def wrong_key_for_the_bridge(bench: Bench) -> None:
    check_refused(bench, bench.keys[HIGH], new_key().public.data, new_greeting(), WRONG_KEY)
    bench.logged(r"127\.0\.0\.1.*wrong key")


@case
def unknown_key(bench: Bench) -> None:
    check_refused(bench, new_key(), bench.bridge_public, new_greeting(), UNKNOWN_KEY)
    bench.logged(r"127\.0\.0\.1.*unknown key")


@case
def no_common_version(bench: Bench) -> None:
    greeting = new_greeting()._replace(lowest=2, highest=3)
    check_refused(bench, bench.keys[HIGH], bench.bridge_public, greeting, NO_COMMON_VERSION)
    bench.logged("another protocol version")


def noted_call(link: Link) -> bytes:
    """A piece that leaves a trace in the service if it is acted on."""
    description = parcel(b"", code=puppet.NOTED, flags=TF_ONE_WAY)
    return frames.piece(frames.encode(call={"target": link.look_up(SERVICE).id,
                                            "parcel": description}))


def noted(link: Link) -> int:
    return puppet.report(link, link.look_up(SERVICE).id).noted


@case_for_each(of_chooser=LOW, of_other_end=HIGH)
def replayed_handshake(peer: str, bench: Bench) -> None:
    """An earlier link's has another token, so it would pass for a peer that has restarted."""
    earlier = bench.link(peer)
    earlier.call(earlier.look_up(SERVICE).id, puppet.NOTED)
    bench.hang_up()
    live = bench.link(peer)
    before = noted(live)

    for handshake, *records in (earlier.connection.written[:], live.connection.written[:]):
        replay = bench.connect()
        replay.write(handshake)
        check_equal(len(replay.read_message()), 61)
        check_echo(live)
        replay.write(b"".join(records))
        check_equal(replay.read_to_end(), [])
        check_echo(live)
    bench.logged(f"warning: .*{UNDECRYPTABLE}")
    check_equal(noted(live), before)
    check_equal(bench.log().count(f"peer {peer}: link down"), 1)


def flip(record: bytes, position: int) -> bytes:
    altered = bytearray(record)
    altered[position] ^= 1
    return bytes(altered)


# Each gets two good records, of which only the second has a call, and returns what is sent instead.
Tampering = Callable[[bytes, bytes], list[bytes]]
TAMPERINGS: dict[str, Tampering] = {
    "altered_text": lambda first, second: [first, flip(second, 5)],
    "altered_tag": lambda first, second: [first, flip(second, -1)],
    "cut_by_a_byte": lambda first, second: [first, second[:-1]],
    "cut_to_less_than_a_tag": lambda first, second: [first, second[:15]],
    "cut_to_nothing": lambda first, second: [first, b"", second],
    "repeated": lambda first, second: [first, first, second],
    "left_out": lambda first, second: [second],
}


@case_for_each(**TAMPERINGS)
def record(tamper: Tampering, bench: Bench) -> None:
    witness = bench.link(LOW)
    before = noted(witness)
    link = bench.link()
    call = noted_call(link)
    seal = link.connection.outgoing.seal
    link.connection.write(b"".join(map(message, tamper(seal(b""), seal(call)))))
    bench.check_ended(link, UNDECRYPTABLE)
    check(noted(witness) == before, "the call was delivered")


@case
def stream_ends_inside_a_record(bench: Bench) -> None:
    link = bench.link()
    call = noted_call(link)
    link.connection.write(message(link.connection.outgoing.seal(call))[:-1])
    link.connection.stream.shutdown(socket.SHUT_WR)
    bench.check_ended(link, "in the middle of a record")
