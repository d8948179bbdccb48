# SPDX-License-Identifier: Apache-2.0
"""Cases in which the peer is older or newer than the bridge."""

from .bench import HIGH, SERVICE, Bench, check, check_equal
from .cases import case
from .connection import Closed
from .link import FEATURE_GOODBYE, Link


def missing(bench: Bench) -> list[tuple[str, str]]:
    return [(each["feature"], each["older"]) for each in bench.status(HIGH)["missing"]]


def commit_breach(link: Link) -> None:
    link.look_up(SERVICE)
    link.send(hello={})


@case
def newer_peer_is_told_why_its_link_ends(bench: Bench) -> None:
    link = bench.dial()
    link.greet(features=2 ** 64 - 1)
    link.ping()
    check_equal(missing(bench), [])
    commit_breach(link)
    cause = link.expect("goodbye").content.cause.decode()
    check("must be a Hello" in cause, f"the goodbye says '{cause}'")
    check_equal(bench.logged(f"peer {HIGH}: link down: (.*)"), cause)
    link.connection.read_to_end()


@case
def older_peer_gets_no_goodbye(bench: Bench) -> None:
    link = bench.link()
    link.ping()
    check(("goodbye", "peer") in missing(bench), "status does not miss the feature")
    commit_breach(link)
    try:
        kind = link.expect("goodbye").kind
    except Closed:
        kind = None
    check_equal(kind, None)


@case
def goodbye_stays_text(bench: Bench) -> None:
    link = bench.dial()
    link.greet(features=FEATURE_GOODBYE)
    link.send(goodbye={"cause": b"a\nb\x1b"})
    bench.check_ended(link, r"^the peer says: a\\x0ab\\x1b$")
