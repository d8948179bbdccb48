# SPDX-License-Identifier: Apache-2.0
"""Cases in which the peer keeps to the protocol."""

import os
import socket

from . import frames, puppet
from .bench import GATE, HIGH, LOW, SERVICE, Bench, check, check_equal, shell
from .cases import case, case_for_each
from .connection import RECORDS_PER_KEY, message, new_greeting
from .frames import DEAD
from .link import DEVICE, OBJECT_SIZE, TF_STATUS_CODE, Link, oneway_bytes, parcel
from .puppet import words

# An export of ours.
OURS = {"id": 1, "owner": 1, "oneway_limit": 4096}
MARKS_IN_A_WINDOW = 2


def check_echo(link: Link) -> None:
    data = os.urandom(1001)
    reply = link.call(link.look_up(SERVICE).id, puppet.ECHO, data)
    check_equal((reply.body, reply.content.parcel.data_size), (data, len(data)))


@case_for_each(as_chooser=LOW, as_other_end=HIGH)
def dials(peer: str, bench: Bench) -> None:
    link = bench.link(peer)
    check_equal(link.devices, [DEVICE])
    check_equal(len(link.connection.written[0]), 2 + 109)
    check_echo(link)
    bench.logged(f"peer {peer}: link up")


@case_for_each(as_chooser=LOW, as_other_end=HIGH)
def is_dialled(peer: str, bench: Bench) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(bench.deadline)
        bench.configure(**{peer: f"tcp://127.0.0.1:{listener.getsockname()[1]}"})
        shell("netbinder reload")
        try:
            connection = bench.adopt(listener.accept()[0])
            connection.respond(bench.keys[peer], bench.bridge_public, new_greeting())
            link = Link(connection, connection.choose(chooser=peer == LOW, initiator=False))
            link.greet()
            check_echo(link)
        finally:
            bench.configure()
            shell("netbinder reload")
    check_equal(len(connection.written[0]), 2 + 61)


@case
def greets_as_a_later_version(bench: Bench) -> None:
    check_echo(bench.link(greeting=new_greeting()._replace(highest=9, extensions=b"unknown")))


@case
def dials_twice_with_one_token(bench: Bench) -> None:
    greeting = new_greeting()
    link = bench.link(greeting=greeting)
    second = bench.connect()
    second.initiate(bench.keys[HIGH], bench.bridge_public, greeting)
    second.send(b"")
    check_equal(second.read_to_end(), [])
    check_echo(link)


@case_for_each(as_chooser=LOW, as_other_end=HIGH)
def restarts(peer: str, bench: Bench) -> None:
    old = bench.link(peer)
    new = bench.link(peer)
    bench.check_ended(old, "new", peer)
    check_echo(new)


@case
def pings_and_is_pinged(bench: Bench) -> None:
    link = bench.link()
    link.ping()
    link.wait(lambda: link.pings)
    bench.eventually(lambda: bench.status(HIGH)["round_trip_us"] > 0, "the round trip's time")


@case
def receives_names(bench: Bench) -> None:
    link = bench.link()
    bench.serve("unshared peer.brief")
    brief = link.look_up("peer.brief")
    check(brief.owner != link.look_up(SERVICE).owner, "two processes are one owner")
    link.look_up(GATE)

    link.names.clear()
    link.send(reoffer={})
    link.wait(lambda: len(link.names) >= 3)
    check_equal(set(link.names), {SERVICE, GATE, "peer.brief"})
    check_equal((link.names["peer.brief"], link.strong[brief.id]), (brief, 2))

    check_equal(link.finish(link.begin(brief.id, puppet.DIE), "failure").content.kind, DEAD)
    link.wait(lambda: brief.id in link.dead and "peer.brief" not in link.names)
    check_equal(link.finish(link.begin(brief.id, puppet.ECHO), "failure").content.kind, DEAD)
    link.release(brief.id)
    link.ping()


@case
def offers_a_name(bench: Bench) -> None:
    link = bench.link()
    link.send(offer={"name": b"python.service", "object": OURS, "stability": 12})
    reply = link.call(link.look_up(SERVICE).id, puppet.LOOK_UP, puppet.string16("python.service"))
    check_equal([entry.returned.id for entry in reply.content.parcel.objects], [OURS["id"]])


@case
def calls_a_service(bench: Bench) -> None:
    link = bench.link()
    service = link.look_up(SERVICE).id
    call = link.new_call(service, parcel(b"12345", code=puppet.NOTED, uid=1234))
    link.send(b"12345", call=call)
    check_equal(link.finish(call).body, b"")
    seen = puppet.report(link, service)
    check_equal((chr(seen.guest), seen.code, seen.size, seen.sender_euid, seen.sender_pid),
                ("a", puppet.NOTED, 5, 1234, 0))

    reply = link.call(service, puppet.STATUS, words(42))
    check_equal((reply.body, reply.content.parcel.flags), (words(42), TF_STATUS_CODE))


@case
def passes_an_object_and_is_called_back(bench: Bench) -> None:
    link = bench.link()
    service = link.look_up(SERVICE).id
    puppet.hold(link, service, 0, hosted=OURS)

    outer = link.begin(service, puppet.CALL, words(0, 77, 0) + b"question")
    inner = link.expect("call")
    call = inner.content
    check_equal((call.target, call.parent, call.chain, call.relayed, call.parcel.code, inner.body),
                (OURS["id"], outer["id"], outer["chain"], False, 77, b"question"))

    nested = link.new_call(service, parcel(b"deep", code=puppet.ECHO), parent=call.id,
                           chain=call.chain)
    link.send(b"deep", call=nested)
    check_equal(link.finish(nested).body, b"deep")
    link.send(b"response", reply={"call": call.id, "parcel": parcel(b"response")})
    check_equal(link.finish(outer).body, words(0) + b"response")

    home = link.call(service, puppet.GIVE, words(0))
    check_equal([(entry.offset, entry.returned.id) for entry in home.content.parcel.objects],
                [(0, OURS["id"])])
    check_equal(link.released_strong[1], 0)
    link.call(service, puppet.DROP, words(0))
    link.wait(lambda: link.released_weak[1])
    check_equal((link.released_strong[1], link.released_weak[1]), (1, 1))


@case
def receives_and_releases_an_object(bench: Bench) -> None:
    link = bench.link()
    service = link.look_up(SERVICE).id
    reply = link.call(service, puppet.NEW, words(1))
    check_equal(reply.body[:OBJECT_SIZE], bytes(OBJECT_SIZE))
    hosted = reply.content.parcel.objects[0].hosted
    bench.eventually(lambda: puppet.report(link, hosted.id).acquired, "the owner to hear of us")
    seen = puppet.report(link, hosted.id)
    again = link.call(service, puppet.GET, words(seen.id))
    check_equal(again.content.parcel.objects[0].hosted, hosted)

    link.release(hosted.id)
    bench.eventually(lambda: puppet.report(link, service).releases > seen.releases, "the release")
    anew = link.call(service, puppet.GET, words(seen.id))
    check(anew.content.parcel.objects[0].hosted.id > hosted.id, "an id was used again")


@case
def cuts_a_parcel_into_pieces(bench: Bench) -> None:
    link = bench.link()
    service = link.look_up(SERVICE).id
    data = os.urandom(200_003)
    call = link.new_call(service, parcel(data, code=puppet.ECHO))
    frame = frames.encode(data, call=call)

    link.connection.send(frames.piece(frame[:8], 15) + frames.piece(frame[8:9], 15))
    *most, last = frames.cut(frame[9:], 30_001, 15)
    for piece in most:
        link.connection.send(piece)
        link.connection.send(b"")
    # A later call overtakes it.
    check_echo(link)
    link.connection.send(last)

    reply = link.finish(call)
    check(reply.body == data, "the reply is not what was sent")
    slots, sizes = zip(*reply.pieces)
    check(0 not in slots, "a large frame came in slot 0")
    # The last piece of a long record is cut to fit it.
    check_equal(max(sizes), 16 << 10)
    check(len(sizes) <= len(data) // (16 << 10) + 2, f"too many pieces: {sizes}")


@case_for_each(and_answers=True, and_never_answers=False)
def is_paced(answers: bool, bench: Bench) -> None:
    link = bench.link()
    link.answers_pings = answers
    service = link.look_up(SERVICE).id
    data = os.urandom(400_000)

    def begin_and_let_finish(body: bytes) -> frames.Message:
        before = bench.status(HIGH)["calls_received"]
        call = link.begin(service, puppet.ECHO, body)
        bench.eventually(lambda: (status := bench.status(HIGH))["calls_received"] > before
                         and not status["calls_in_flight"], "the service's reply")
        return call

    # We do not read, so the large reply is still under way when the small one comes.
    def call_beside_bulk() -> bool:
        large = begin_and_let_finish(data)
        small = begin_and_let_finish(b"small")
        link.pings.clear()
        check_equal(link.finish(small).body, b"small")
        check(link.finish(large).body == data, "the reply is not what was sent")
        marks = sum(token >> 63 for token in link.pings)
        if answers:
            return marks > MARKS_IN_A_WINDOW
        check(marks <= MARKS_IN_A_WINDOW, "the bulk did not wait for an answer")
        return marks == MARKS_IN_A_WINDOW

    link.connection.stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 << 10)
    # On a slow machine the pacing may end early.
    bench.eventually(call_beside_bulk, "the marks")


@case
def sends_oneway_calls_and_gets_credit(bench: Bench) -> None:
    link = bench.link()
    service = link.look_up(SERVICE)
    calls = [words(0, number) + bytes(number) for number in range(20)]
    for data in calls:
        link.call_oneway(service.id, puppet.SEQUENCE, data)
    link.call_oneway(service.id, puppet.NOTED, b"")
    bench.eventually(lambda: puppet.report(link, service.id).sequenced == len(calls), "the calls")
    check_equal(puppet.report(link, service.id).out_of_order, 0)

    total = sum(map(oneway_bytes, [*calls, b""]))
    link.wait(lambda: link.credited[service.owner] >= total)
    check_equal(link.credited, {service.owner: total})

    # All of the credit is there again.
    link.call_oneway(service.id, puppet.NOTED, bytes(service.oneway_limit))
    link.wait(lambda: link.credited[service.owner] == total + service.oneway_limit)
    check(service.id not in link.dead, "the largest call could not be delivered")


@case
def renews_its_key(bench: Bench) -> None:
    """The bridge's own key is out of reach: each of its records costs a round trip."""
    link = bench.link()
    link.look_up(SERVICE)
    outgoing = link.connection.outgoing
    while missing := RECORDS_PER_KEY - 1 - outgoing.nonce:
        link.connection.write(b"".join(map(message, outgoing.seal_many(b"", min(missing, 4096)))))
    # The last record under the first key, and the first under the second.
    check_echo(link)
    check_echo(link)
