#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# Prints each field of the JSON on standard input once, in order, as in ".peers[].name string".

exec awk '
	function field(type) {
		if (here != "" && !seen[here, type]++)
			print here, type
	}
	{
		for (rest = $0; match(rest, /^("([^"\\]|\\.)*":?|[-+.0-9a-z]+|.)/); ) {
			token = substr(rest, 1, RLENGTH)
			rest = substr(rest, RLENGTH + 1)
			if (token == "{" || token == "[") {
				field(token == "{" ? "object" : "list")
				outer[++depth] = here
				if (token == "[")
					here = here "[]"
			} else if (token == "}" || token == "]") {
				here = outer[depth--]
			} else if (token ~ /^".*":$/) {
				here = outer[depth] "." substr(token, 2, length(token) - 3)
			} else if (token ~ /^"/) {
				field("string")
			} else if (token ~ /^-?[0-9]+$/) {
				field("integer")
			} else if (token ~ /^(true|false)$/) {
				field("boolean")
			} else if (token != ",") {
				field(token == "null" ? token : "other")
			}
		}
	}
'
