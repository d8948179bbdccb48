#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# Runs the cases for a link between a release and this tree, on guest a.
#
#   run-mixed [--short] DIALLER GUEST=BRIDGE/MODULES...
#
# BRIDGE and MODULES are "old" or "new". Of a and b, one has the old bridge.

set -u

if [ "$1" = --short ]; then
	shift
	mix=$*
	set -- calls_test objects_test oneway_test death_test \
		'descriptor_streams_test -V local -t pipe_read_end -t pipe_write_end' \
		'descriptor_kinds_test -V local -t memfd' \
		'file_test -V local -t reads_from_its_offset_after_an_unlink -t goes_in_a_call'
else
	mix=$*
	# Only what the oldest release can do belongs here.
	set -- calls_test objects_test nesting_test oneway_test references_test death_test \
		concurrency_test weak_test buffers_test size_test flood_test freeze_test clear_test \
		caller_test objects_test32 weak_test32 buffers_test32 descriptor_streams_test \
		descriptor_kinds_test 'file_test -V local -F fault'
fi

# The local variants cross no link.
for program; do
	shift
	[ "$program" != "${program#* }" ] || program="$program -V local"
	set -- "$@" "$program"
done
exec run-selftests "mix_test $mix" "$@" "mixed_command_test $mix"
