# SPDX-License-Identifier: Apache-2.0
"""Fresh keys, and a configuration that links every guest to the others."""

import shlex
import subprocess

from . import build
from .network import address
from .options import Options

_PORT = 7466
_KEY_FILE = "/etc/netbinder/private.key"
_CONFIG_FILE = "/etc/netbinder/netbinder.conf"


def _netbinder(command: str, text: str = "") -> str:
    return subprocess.check_output([build.BRIDGE / "netbinder", command], input=text, text=True)


def _configuration(guest: str, public_keys: dict[str, str], options: Options) -> str:
    text = f"""\
[machine]
key-file = {_KEY_FILE}
listen = tcp://{address(guest)}:{_PORT}
device = /dev/binder
"""
    if guest in options.arm64:
        text += "servicemanager = builtin\n"
    for peer, key in public_keys.items():
        if peer != guest:
            dial = "" if peer == options.dialler else f"address = tcp://{address(peer)}:{_PORT}\n"
            text += f"""
[peer {peer}]
public-key = {key}
{dial}export = *
import = *
uid = same
"""
    return text


def setup_scripts(options: Options) -> dict[str, str]:
    """For each guest, the shell command that writes its key and configuration."""
    guests = options.guests
    private = {guest: _netbinder("genkey") for guest in guests}
    public = {guest: _netbinder("pubkey", key).strip() for guest, key in private.items()}
    texts = {guest: _configuration(guest, public, options) for guest in guests}
    return {guest: f"printf %s {shlex.quote(texts[guest])} >{_CONFIG_FILE} && "
                   f"umask 077 && printf %s {shlex.quote(private[guest])} >{_KEY_FILE}"
            for guest in guests}
