# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Completion for netbinder(8).

_netbinder() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local command=${COMP_WORDS[1]} words word
	COMPREPLY=()

	if ((COMP_CWORD == 1)); then
		words="init check reload status list ping monitor stdio genkey pubkey --help"
	elif [[ $previous == --config || ($current != -* && $command =~ ^(init|check)$) ]]; then
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -f -- "$current")
		return
	elif [[ $previous =~ ^(-[ciW]|--count|--interval|--timeout)$ ]]; then
		return
	elif [[ $command == ping && $current != -* ]]; then
		words=$("${COMP_WORDS[0]}" list 2>/dev/null | awk 'NR > 1 { print $1 }' | uniq)
	else
		case $command in
		check) words="--json" ;;
		reload) words="--dry-run --json --config" ;;
		status | list | monitor) words="--json --config" ;;
		ping) words="--count --interval --timeout --json --config" ;;
		esac
		words+=" --help"
	fi

	# Not compgen -W, which would expand a name that a peer chose.
	while read -r word; do
		[[ -z $word || $word != "$current"* ]] || COMPREPLY+=("$(printf %q "$word")")
	done <<<"${words// /$'\n'}"
}

complete -F _netbinder netbinder
