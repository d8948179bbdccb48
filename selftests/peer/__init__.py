# SPDX-License-Identifier: Apache-2.0
"""A second implementation of the protocol, and the tests that set it against netbinderd.

connection.py, resuming.py, frames.py and link.py follow Documentation/reference/protocol.md and
protocol/*.proto, and take nothing from the bridge's code. Keep it so: they check those files.
"""
