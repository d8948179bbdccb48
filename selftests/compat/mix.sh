# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2034 # for the scripts that read this in
# ". mix" reads the script's arguments, which are DIALLER GUEST=BRIDGE/MODULES...

dialler=$1
shift
mix=" $*"
guests=
for each; do
	guests="$guests ${each%=*}"
done

# bridge_of GUEST and modules_of GUEST print "old" or "new".
bridge_of() {
	local rest="${mix#* "$1"=}"

	echo "${rest%%/*}"
}

modules_of() {
	local rest="${mix#* "$1"=*/}"

	echo "${rest%% *}"
}

# The two ends of the mixed link.
case $(bridge_of a)-$(bridge_of b) in
old-new) old=a new=b ;;
new-old) old=b new=a ;;
*) echo "of a and b, one must have the old bridge and one the new:$mix" && exit 2 ;;
esac
