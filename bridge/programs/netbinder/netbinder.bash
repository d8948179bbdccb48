# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Completion for netbinder(8).

_netbinder() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local command=${COMP_WORDS[1]} words word
	local filters="--service --peer --uid --pid --code --failed --slower --aidl --count"
	COMPREPLY=()

	if ((COMP_CWORD == 1)); then
		words="init check reload status list ping why calls monitor top metrics trace"
		words+=" stdio genkey pubkey --help"
	elif [[ $previous == --peer ]]; then
		words=$("${COMP_WORDS[0]}" status 2>/dev/null | sed -n 's/^peer \([^:]*\):.*/\1/p')
	elif [[ $previous =~ ^(-[cdiW]|--(count|duration|interval|timeout|uid|pid|code|slower))$ ]]; then
		return
	elif [[ $previous == --service || ($command =~ ^(ping|why)$ && $current != -* && $previous != --config) ]]; then
		words=$("${COMP_WORDS[0]}" list 2>/dev/null | awk '$2 ~ /^(export|import|offered)$/ { print $1 }' | uniq)
	elif [[ $previous =~ ^(-o|--config|--output|--aidl)$ || ($current != -* && $command =~ ^(init|check|trace)$) ]]; then
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -f -- "$current")
		return
	else
		case $command in
		check) words="--service --peer --json" ;;
		reload) words="--dry-run --json --config" ;;
		status | list | calls) words="--json --config" ;;
		ping) words="--count --interval --timeout --json --config" ;;
		why) words="--peer --json --config" ;;
		monitor) words="$filters --json --config" ;;
		top) words="--count --interval --json --config" ;;
		metrics) words="--output --json --config" ;;
		trace) words="--output --duration --merge $filters --config" ;;
		esac
		words+=" --help"
	fi

	# Not compgen -W, which would expand a name that a peer chose.
	while read -r word; do
		[[ -z $word || $word != "$current"* ]] || COMPREPLY+=("$(printf %q "$word")")
	done <<<"${words// /$'\n'}"
}

complete -F _netbinder netbinder
