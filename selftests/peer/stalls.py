# SPDX-License-Identifier: Apache-2.0
"""Cases in which the peer offers resuming."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import frames, puppet
from .bad_connection import UNDECRYPTABLE, flip, noted, noted_call
from .bench import HIGH, LOW, SERVICE, Bench, check, check_equal, shell
from .cases import case, case_for_each
from .conduct import OURS, check_echo
from .connection import OFFERS_RESUMING, Connection, message, new_greeting
from .link import FEATURE_GOODBYE, FEATURE_LIMITS, FEATURE_RESUME, parcel
from .puppet import words
from .resuming import (AT_ONCE, HEADER, NO_LINK, WITH_THE_NEXT, WITHIN_A_SECOND, ResumableLink,
                       new_join)

LARGE_PIECE = 16 << 10
# Makes a record's plaintext.
Forgery = Callable[[ResumableLink], bytes]


def dial(bench: Bench, peer: str = HIGH) -> tuple[Connection, bytes]:
    """Returns a connection that is ready for the joins, and what Connection.choose() has read."""
    connection = bench.connect()
    connection.initiate(bench.keys[peer], bench.bridge_public, new_greeting(OFFERS_RESUMING))
    return connection, connection.choose(chooser=peer == LOW, initiator=True)


@contextmanager
def resumable(bench: Bench, peer: str = HIGH, claim: bytes = NO_LINK) -> Iterator[ResumableLink]:
    try:
        link = ResumableLink(*dial(bench, peer), claim)
        link.greet(FEATURE_GOODBYE | FEATURE_RESUME)
        link.look_up(SERVICE)
        yield link
    finally:
        # Whatever state it is in, this replaces it with a link that ends with its socket.
        bench.link(peer)


@contextmanager
def configured(bench: Bench, settings: str = "", /, **addresses: str) -> Iterator[None]:
    bench.configure(settings, **addresses)
    shell("netbinder reload")
    try:
        yield
    finally:
        bench.configure()
        shell("netbinder reload")


def stall(bench: Bench, link: ResumableLink, peer: str = HIGH) -> None:
    link.connection.stream.close()
    bench.eventually(lambda: bench.status(peer)["state"] == "stalled", "the link to stall")


def check_resumes(bench: Bench, link: ResumableLink) -> None:
    link.resume(*dial(bench))
    check_echo(link)


def noted_once_more(bench: Bench, link: ResumableLink) -> int:
    """Sends a last oneway call, and counts the calls up to it."""
    service = link.look_up(SERVICE).id
    size = puppet.report(link, service).size + 100
    link.call_oneway(service, puppet.NOTED, bytes(size))
    bench.eventually(lambda: puppet.report(link, service).size == size, "the oneway calls")
    return noted(link)


@case_for_each(as_chooser=LOW, as_other_end=HIGH)
def resumes(peer: str, bench: Bench) -> None:
    with resumable(bench, peer) as link:
        check(link.features & FEATURE_RESUME, "the bridge does not name the feature")
        service = link.look_up(SERVICE).id
        puppet.hold(link, service, 1, hosted=OURS)
        before = noted(link)

        # The first oneway call arrives, but we miss its acknowledgement. The second is lost.
        link.send_pieces(noted_call(link))
        data = os.urandom(100)
        call = link.begin(service, puppet.ECHO, data)
        while data not in link.connection.receive():
            pass
        link.keep(noted_call(link))
        stall(bench, link, peer)

        link.resume(*dial(bench, peer))
        check_equal(link.their_join.received, link.sent - 1)
        check_equal(link.finish(call).body, data)
        check_equal(noted_once_more(bench, link), before + 3)
        home = link.call(service, puppet.GIVE, words(1))
        check_equal([entry.returned.id for entry in home.content.parcel.objects], [OURS["id"]])
        link.call(service, puppet.DROP, words(1))
        status = bench.status(peer)
        check_equal((status["state"], status["resumes"]), ("up", 1))


@case_for_each(as_chooser=LOW, as_other_end=HIGH)
def resumes_when_dialled(peer: str, bench: Bench) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener, resumable(bench, peer) as link:
        listener.settimeout(bench.deadline)
        with configured(bench, **{peer: f"tcp://127.0.0.1:{listener.getsockname()[1]}"}):
            link.connection.stream.close()
            connection = bench.adopt(listener.accept()[0])
            connection.respond(bench.keys[peer], bench.bridge_public, new_greeting(OFFERS_RESUMING))
            link.resume(connection, connection.choose(chooser=peer == LOW, initiator=False))
            check_echo(link)


@case
def resumes_inside_a_frame(bench: Bench) -> None:
    with resumable(bench) as link:
        data = os.urandom(100_000)
        call = link.new_call(link.look_up(SERVICE).id, parcel(data, code=puppet.ECHO))
        arrives, lost, last = frames.cut(frames.encode(data, call=call), 40_000, 3)
        link.send_pieces(arrives)
        link.ping()
        link.keep(lost)
        stall(bench, link)
        link.resume(*dial(bench))
        link.send_pieces(last)

        while len(link.read_record()) < LARGE_PIECE:
            pass
        stall(bench, link)
        link.resume(*dial(bench))
        check(link.finish(call).body == data, "the reply is not what was sent")


@case_for_each(of_chooser=LOW, of_other_end=HIGH)
def replayed_resume(peer: str, bench: Bench) -> None:
    with resumable(bench, peer) as link:
        before = noted(link)
        recordings = []
        for _ in range(2):
            recordings.append(link.connection.written)
            link.resume(*dial(bench, peer))
            link.call(link.look_up(SERVICE).id, puppet.NOTED)

        for handshake, *records in (*recordings, link.connection.written[:]):
            replay = bench.connect()
            replay.write(handshake)
            check_equal(len(replay.read_message()), 62)
            replay.write(b"".join(records))
            check_equal(replay.read_to_end(), [])
            check_echo(link)
        check_equal(noted(link), before + 2)


@case_for_each(that_is_up=False, that_is_stalled=True)
def claims_link_of_another_peer(stalled: bool, bench: Bench) -> None:
    with resumable(bench) as link:
        if stalled:
            stall(bench, link)
        with resumable(bench, LOW, claim=link.id) as other:
            check_equal(other.their_join[:2], (NO_LINK, 0))
            check_echo(other)
            if stalled:
                check_resumes(bench, link)
            check_echo(link)


@case_for_each(zeroes=NO_LINK, another_id=b"\x01" * len(NO_LINK))
def joins_with(claim: bytes, bench: Bench) -> None:
    with resumable(bench) as old:
        new = ResumableLink(*dial(bench), claim)
        check_equal(new.their_join.link, old.id)
        bench.check_ended(old, "has ended the link")
        new.greet()
        check_resumes(bench, new)


@case
def stops_offering_resuming(bench: Bench) -> None:
    with resumable(bench) as old:
        new = bench.link()
        bench.check_ended(old, "an older bridge")
        check_echo(new)


@case_for_each(
    count_beyond_what_was_sent=(lambda link: new_join(link.id, 1 << 32).encode(), "that were sent"),
    cut_short=(lambda link: new_join(link.id, link.received).encode()[:-1], "39 bytes"))
def bad_join(breach: tuple[Forgery, str], bench: Bench) -> None:
    forge, cause = breach
    with resumable(bench) as link:
        connection, _ = dial(bench)
        connection.send(forge(link))
        connection.read_to_end()
        bench.check_ended(link, cause)


@case_for_each(
    count_beyond_what_was_sent=(lambda link: HEADER.pack(0, link.received + 1000), "were not sent"),
    count_goes_back=(lambda link: HEADER.pack(0, link.received - 1), "were not sent"),
    cut_short=(lambda link: HEADER.pack(0, link.received)[:-1], "no header"),
    first_byte=(lambda link: HEADER.pack(3, link.received) + noted_call(link), "no header"))
def bad_header(breach: tuple[Forgery, str], bench: Bench) -> None:
    forge, cause = breach
    with resumable(bench) as link:
        link.acknowledge()
        link.connection.send(forge(link))
        bench.check_ended(link, cause)


@case
def altered_record_only_stalls(bench: Bench) -> None:
    with resumable(bench) as link:
        before = noted(link)
        call = noted_call(link)
        link.keep(call)
        record = link.connection.outgoing.seal(HEADER.pack(WITH_THE_NEXT, link.received) + call)
        link.connection.write(message(flip(record, -1)))
        link.connection.read_to_end()
        bench.logged(f"peer {HIGH}: link stalled: .*{UNDECRYPTABLE}")
        check_resumes(bench, link)
        check_equal(noted_once_more(bench, link), before + 2)


@case
def stale_join_ends_only_its_connection(bench: Bench) -> None:
    with resumable(bench) as link:
        link.ping()
        connection, _ = dial(bench)
        connection.send(new_join(link.id, 0).encode())
        connection.read_to_end()
        check_resumes(bench, link)


@case
def goodbye_ends_a_resumable_link(bench: Bench) -> None:
    with resumable(bench) as link:
        link.send(goodbye={"cause": b"enough"})
        bench.check_ended(link, "the peer says: enough")


@case_for_each(between_records=b"", inside_a_length=b"\x01", inside_a_record=b"\x01\x00half",
               across_the_end_of_a_record=message(bytes(40))[:-8])
def epitaph(unfinished: bytes, bench: Bench) -> None:
    with resumable(bench) as link:
        link.connection.write(unfinished + link.our_join.epitaph)
        bench.check_ended(link, "has been killed")


@case
def epitaph_of_an_earlier_connection_only_stalls(bench: Bench) -> None:
    with resumable(bench) as link:
        earlier = link.our_join.epitaph
        check_resumes(bench, link)
        link.connection.write(earlier)
        link.connection.stream.shutdown(socket.SHUT_WR)
        link.connection.read_to_end()
        check_resumes(bench, link)


@case_for_each(within_a_second=WITHIN_A_SECOND, at_once=AT_ONCE)
def is_acknowledged(urgency: int, bench: Bench) -> None:
    with resumable(bench) as link:
        def by_a_bare_header() -> bool:
            link.send_pieces(frames.piece(frames.encode(withdraw={"name": b"unknown"})), urgency)
            pieces = b""
            while link.acknowledged < link.sent:
                pieces = link.read_record()
            return not pieces

        # A ping that happens to be due carries the count instead.
        bench.eventually(by_a_bare_header, "a bare header")


@case
def changes_its_limits(bench: Bench) -> None:
    with resumable(bench) as link:
        check(link.features & FEATURE_LIMITS, "the bridge does not name the feature")
        service = link.look_up(SERVICE).id
        data = bytes(300_000)
        link.send(limits={"max_frame_size": 256 << 10})
        link.finish(link.begin(service, puppet.ECHO, data), "failure")
        link.send(limits={"max_frame_size": 512 << 10})
        check_equal(len(link.call(service, puppet.ECHO, data).body), len(data))


@case
def does_not_acknowledge(bench: Bench) -> None:
    window, calls, data = 128 << 10, 20, bytes(16_000)
    with configured(bench, f"max-queued-bytes = {4 * window}"), resumable(bench) as link:
        link.acknowledges = False
        for _ in range(calls):
            link.begin(link.look_up(SERVICE).id, puppet.ECHO, data)
        unacknowledged = 0
        while unacknowledged < window - LARGE_PIECE:
            unacknowledged += len(link.read_record())
        bench.eventually(lambda: (status := bench.status(HIGH))["calls_received"] >= calls
                         and not status["calls_in_flight"], "the service's replies")
        kept = bench.status(HIGH)["kept_bytes"]
        check(unacknowledged <= kept <= window + 2 * LARGE_PIECE, f"{kept} bytes are kept")

        link.acknowledges = True
        link.acknowledge()
        for _ in range(calls):
            check(link.expect("reply").body == data, "the reply is not what was sent")
