# SPDX-License-Identifier: Apache-2.0
"""Fresh keys, and a configuration that links every guest to the others."""

import shlex
import subprocess

from . import build
from .network import address

_PORT = 7466
_KEY_FILE = "/etc/netbinder/private.key"
_CONFIG_FILE = "/etc/netbinder/netbinder.conf"


def _netbinder(command: str, text: str = "") -> str:
    return subprocess.check_output([build.BRIDGE / "netbinder", command], input=text, text=True)


def _configuration(guest: str, public_keys: dict[str, str], builtin: bool) -> str:
    text = f"""\
[machine]
key-file = {_KEY_FILE}
listen = tcp://{address(guest)}:{_PORT}
device = /dev/binder
"""
    if builtin:
        text += "servicemanager = builtin\n"
    for peer, key in public_keys.items():
        if peer != guest:
            text += f"""
[peer {peer}]
public-key = {key}
address = tcp://{address(peer)}:{_PORT}
export = *
import = *
uid = same
"""
    return text


def setup_scripts(guests: tuple[str, ...], builtin: frozenset[str]) -> dict[str, str]:
    """For each guest, the shell command that writes its key and configuration."""
    private = {guest: _netbinder("genkey") for guest in guests}
    public = {guest: _netbinder("pubkey", key).strip() for guest, key in private.items()}
    texts = {guest: _configuration(guest, public, guest in builtin) for guest in guests}
    return {guest: f"printf %s {shlex.quote(texts[guest])} >{_CONFIG_FILE} && "
                   f"umask 077 && printf %s {shlex.quote(private[guest])} >{_KEY_FILE}"
            for guest in guests}
