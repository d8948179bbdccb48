#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# Runs the cases for a link between a release and this tree, on guest a.
#
#   run-mixed all|sample|commands DIALLER GUEST=BRIDGE/MODULES...
#
# BRIDGE and MODULES are "old" or "new". Of a and b, one has the old bridge.

set -u

part=$1
shift
mix=$*

# Only what the oldest release can do belongs in these lists. Local variants cross no link.
set --
case $part in
all)
	for program in calls_test objects_test nesting_test oneway_test references_test death_test \
		concurrency_test weak_test buffers_test size_test flood_test clear_test \
		'freeze_test -T holders_are_told' caller_test objects_test32 weak_test32 \
		buffers_test32 descriptor_streams_test \
		'descriptor_kinds_test -T io_uring_is_refused' 'file_test -F fault'; do
		set -- "$@" "$program -V local"
	done
	set -- "$@" "mixed_command_test $mix"
	;;
sample)
	set -- 'calls_test -V local' 'objects_test -V local' \
		'oneway_test -V local -t once_and_in_order' \
		'death_test -V local -t one_obituary_for_each_of_its_objects' \
		'descriptor_streams_test -V local -t pipe_read_end' \
		'descriptor_kinds_test -V local -t memfd' \
		'file_test -V local -t reads_from_its_offset_after_an_unlink'
	;;
commands) set -- "mixed_command_test $mix" ;;
*) echo "run-mixed: there is no part $part" >&2 && exit 2 ;;
esac
exec run-selftests "mix_test $mix" "$@" "features_test $mix"
