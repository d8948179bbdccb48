-- SPDX-License-Identifier: Apache-2.0
-- The stanza size limit is Prosody's default.
run_as_root = true
plugin_paths = { "/etc/prosody" }
modules_enabled = { "saslauth", "tls", "ping", "limits", "lose" }
modules_disabled = { "s2s", "offline" }
authentication = "internal_plain"
limits = { c2s = { rate = ENV_RATE } }
log = { info = "*console" }
ssl = { certificate = "/etc/lab/server.pem", key = "/etc/lab/server.key" }

VirtualHost "chat.test"

-- The certificate does not have this name.
VirtualHost "other.test"
