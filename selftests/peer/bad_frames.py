# SPDX-License-Identifier: Apache-2.0
"""Cases in which the peer has a good connection, and breaks the protocol inside it."""

from collections.abc import Callable
from contextlib import suppress

from . import frames, puppet
from .bad_connection import noted
from .bench import GATE, LOW, SERVICE, UNGRANTED, Bench, check_equal
from .cases import CASES, case, case_for_each
from .connection import Closed
from .conduct import OURS
from .frames import SIZES, Message, piece
from .link import DEVICE, OBJECT_SIZE, TF_ONE_WAY, Link, parcel
from .puppet import words

NEVER = 999999
# Gets a working link, and the id of the service on it.
Breach = Callable[[Link, int], object]


def breach(name: str, cause: str, commit: Breach) -> None:
    def run(bench: Bench) -> None:
        link = bench.link()
        commit(link, link.look_up(SERVICE).id)
        bench.check_ended(link, cause)
    CASES[name] = run


def plaintext(data: bytes) -> Breach:
    return lambda link, _: link.connection.send(data)


def frame(**fields: Message) -> Breach:
    return lambda link, _: link.send(**fields)


def call(size: int, *objects: Message, **fields: Message) -> Breach:
    return lambda link, service: link.send(bytes(size), call=link.new_call(
        service, parcel(bytes(size), code=puppet.NOTED, objects=objects), **fields))


def described_as(size: int, **description: Message) -> Breach:
    return lambda link, service: link.send(bytes(size), call=link.new_call(service, description))


def release(strong: int, weak: int) -> Breach:
    """Of the service, which has arrived once."""
    return lambda link, service: link.send(release={"id": service, "strong": strong, "weak": weak})


def both(first: Breach, second: Breach) -> Breach:
    return lambda link, service: (first(link, service), second(link, service))


def ours(offset: int) -> Message:
    return {"offset": offset, "hosted": OURS}


def reply_twice(link: Link, service: int) -> None:
    puppet.hold(link, service, 1, hosted=OURS)
    outer = link.begin(service, puppet.CALL, words(1, 0, 0))
    reply = {"call": link.expect("call").content.id, "parcel": {}}
    link.send(reply=reply)
    link.finish(outer)
    link.call(service, puppet.DROP, words(1))
    link.send(reply=reply)


PING = frames.encode(ping={})
breach("piece.in_slot_16", "no slot 16", plaintext(piece(PING, 16)))
breach("piece.past_its_record", "piece of 10 bytes has only 9", plaintext(piece(PING)[:-1]))
breach("piece.past_its_frame", "piece goes past its end", plaintext(piece(PING + b"\0")))
breach("piece.without_the_sizes", "shorter than its prefix", plaintext(piece(PING[:7])))

breach("frame.header_too_large", "header of 8388609 .* too large",
       plaintext(piece(SIZES.pack(frames.MAX_HEADER + 1, 0))))
breach("frame.body_too_large", "4194305 bytes are too large",
       plaintext(piece(SIZES.pack(2, frames.MAX_BODY + 1))))
breach("frame.malformed", "malformed frame", plaintext(piece(SIZES.pack(4, 0) + b"\xff" * 4)))
breach("frame.of_no_kind", "no known kind", frame())
breach("frame.second_hello", "must be a Hello", frame(hello={"devices": [DEVICE]}))
breach("frame.for_an_unknown_device", "device 1 is not", frame(device=1, reoffer={}))

NO_OBJECT = f"object {NEVER} was never issued"
NO_CALL = f"call {NEVER} was never issued"
breach("never_given.target", NO_OBJECT, lambda link, _: link.begin(NEVER, puppet.NOTED))
breach("never_given.oneway_target", NO_OBJECT,
       lambda link, _: link.call_oneway(NEVER, puppet.NOTED, b""))
breach("never_given.returned_object", NO_OBJECT, call(OBJECT_SIZE, {"returned": {"id": NEVER}}))
breach("never_given.released_object", NO_OBJECT, frame(release={"id": NEVER, "weak": 1}))
breach("never_given.parent", NO_CALL, call(0, parent=NEVER))
breach("never_given.call_replied_to", NO_CALL, frame(reply={"call": NEVER, "parcel": {}}))
breach("never_given.call_failed", NO_CALL, frame(failure={"call": NEVER}))
breach("never_given.forward", f"descriptor {NEVER} was never opened",
       frame(forward={"id": NEVER, "window": {"credit": 1}}))
# The protocol page's example: a Death of object 5.
breach("never_given.death", "death of object 5, which was never issued",
       plaintext(bytes.fromhex("00000c00 04000000 00000000 3a020805")))

breach("call.without_an_id", "only a synchronous one has an id", call(0, id=0))
breach("call.oneway_with_an_id", "only a synchronous one has an id",
       described_as(0, flags=TF_ONE_WAY))
breach("call.answered_twice", "call 1 has ended already", reply_twice)

TOO_MANY = "too many releases"
breach("release.too_many_strong", TOO_MANY, release(2, 0))
breach("release.too_many_weak", TOO_MANY, release(1, 2))
breach("release.wrapping_round", TOO_MANY, release(2**64 - 1, 2**64 - 1))
breach("release.weak_before_strong", TOO_MANY, release(0, 1))
breach("release.twice", "was released already", both(release(1, 1), release(1, 1)))
breach("release.then_call", "was released already", both(release(1, 1), call(0)))
breach("release.strong_then_call", "is held weakly", both(release(1, 0), call(0)))

OUTSIDE = "the object at offset [0-9]+ lies outside the data"
breach("offset.past_the_data", OUTSIDE, call(64, ours(4096)))
breach("offset.across_the_end", OUTSIDE, call(64, ours(64 - OBJECT_SIZE + 4)))
breach("offset.in_an_empty_parcel", OUTSIDE, call(0, ours(0)))
breach("offset.wrapping_round", OUTSIDE, call(64, ours(2**32 - 4)))
breach("offset.unaligned", "offset 2 is not aligned", call(64, ours(2)))
breach("offset.overlapping", "offset 20 .* overlaps", call(64, ours(0), ours(OBJECT_SIZE - 4)))
breach("offset.falling", "offset 0 .* overlaps", call(64, ours(32), ours(0)))
breach("parcel.data_past_the_body", "16 bytes of data in a body of 8",
       described_as(8, data_size=16))
breach("parcel.buffer_past_the_body", "buffer that lies outside the body", described_as(
    40, data_size=40, buffers_size=64, objects=[{"buffer": {"length": 64}}]))

breach("credit.never_earned", "credit for oneway calls that were never made",
       frame(credit={"owner": 1, "bytes": 8}))
breach("credit.ignored_by_one_call", "credit ignored", lambda link, service: link.call_oneway(
    service, puppet.NOTED, bytes(link.look_up(SERVICE).oneway_limit + 1)))


@case
def unopened_descriptor_fails_its_call_alone(bench: Bench) -> None:
    link = bench.link()
    before = noted(link)
    link.finish(link.begin(link.look_up(SERVICE).id, puppet.NOTED, bytes(OBJECT_SIZE),
                           [{"descriptor": NEVER}]), "failure")
    bench.logged(f"descriptor {NEVER} was not opened")
    check_equal(noted(link), before)


@case
def credit_ignored_by_a_flood(bench: Bench) -> None:
    """The service frees nothing, so it takes one limit's worth and the bridge keeps another."""
    bench.serve("peer.hoarder")
    link = bench.link()
    hoarder = link.look_up("peer.hoarder")
    with suppress(Closed):
        for _ in range(3 * 16):
            link.call_oneway(hoarder.id, puppet.KEEP, bytes(hoarder.oneway_limit // 16))
    bench.check_ended(link, "credit ignored")


@case
def credit_ignored_by_a_stream(bench: Bench) -> None:
    """Sends twice a stream's window into a pipe that nobody reads."""
    bench.serve("peer.idler")
    link = bench.link()
    link.send(open={"id": 1, "uses": 1, "readable": True, "stream": {"capacity": 4096}})
    link.call(link.look_up("peer.idler").id, puppet.KEEP, bytes(OBJECT_SIZE), [{"descriptor": 1}])
    with suppress(Closed):
        for _ in range(2 * 262144 // 16000):
            link.send(bytes(16000), forward={"id": 1, "from_opener": True, "data": {}})
    bench.check_ended(link, "beyond the descriptor's credit")


FIRST_FRAMES: dict[str, tuple[Message, str]] = {
    "is_no_hello": ({"ping": {}}, "must be a Hello"),
    "shares_no_device": ({"hello": {"devices": [b"other"]}}, "no binder device of the same name"),
}


@case_for_each(**FIRST_FRAMES)
def first_frame(variant: tuple[Message, str], bench: Bench) -> None:
    fields, cause = variant
    link = bench.dial()
    link.send(**fields)
    bench.check_ended(link, cause)


@case
def names_the_objects_of_another_link(bench: Bench) -> None:
    """A peer that is granted nothing tries ids that a granted one holds."""
    holder = bench.link(LOW)
    before = noted(holder)
    for guess in (0, holder.look_up(SERVICE).id, holder.look_up(GATE).id):
        bench.mark()
        link = bench.link(UNGRANTED)
        link.begin(guess, puppet.NOTED)
        bench.check_ended(link, f"object {guess} was never issued", UNGRANTED)
    check_equal(noted(holder), before)
