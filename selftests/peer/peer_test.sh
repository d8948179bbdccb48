#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# Starts the staged Python, which lies beside this script.

export PYTHONHOME="${0%/*}/python"
export OPENSSL_MODULES="$PYTHONHOME/lib"
exec "$PYTHONHOME/bin/python3" -S -P -X utf8 \
	-c 'import sys, peer.main; sys.exit(peer.main.main())' "$@"
