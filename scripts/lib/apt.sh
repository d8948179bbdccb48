# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# shellcheck disable=SC2154 # $cache comes from common.sh
# A private view of the machine's own Debian mirrors, with source packages
# added. It needs no root and leaves the machine's apt state alone.

apt_options=()
apt_arch=amd64

# apt_write_sources FILE [SUITE]
apt_write_sources() {
	local keyring=/usr/share/keyrings/debian-archive-keyring.gpg uri suite

	# shellcheck disable=SC2016 # apt expands these
	apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' \
		'Component: main' | sort -u |
		while read -r uri suite; do
			case $suite:${2-} in
			bookworm:?*)
				echo "deb [arch=$apt_arch signed-by=$keyring] $uri $2 main"
				echo "deb-src [arch=$apt_arch signed-by=$keyring] $uri $2 main"
				;;
			bookworm: | bookworm-updates: | bookworm-security:)
				echo "deb [arch=$apt_arch signed-by=$keyring] $uri $suite main"
				echo "deb-src [arch=$apt_arch signed-by=$keyring] $uri $suite main"
				;;
			esac
		done >"$1"
	[ -s "$1" ] || die "apt has no source for Debian 12 (bookworm main)"
}

# apt_prepare [ARCH [SUITE]]. Call with the cache locked. SUITE is another release
# on bookworm's mirror. Mirrors drop old kernels, so the lists are renewed when
# they are over an hour old.
# shellcheck disable=SC2120
apt_prepare() {
	apt_arch=${1-amd64}
	local dir=$cache/apt/$apt_arch${2:+-$2}

	mkdir -p "$dir"/{lists/partial,cache/archives/partial,empty} "$cache/downloads"
	apt_options=(
		-o "Dir::Etc::SourceList=$dir/sources.list"
		-o "Dir::Etc::SourceParts=$dir/empty"
		-o "Dir::State::Lists=$dir/lists"
		-o "Dir::State::Status=/dev/null"
		-o "Dir::Cache=$dir/cache"
		-o Dir::Cache::pkgcache=pkgcache.bin
		-o Dir::Cache::srcpkgcache=srcpkgcache.bin
		-o "APT::Sandbox::User=$(id -un)"
		-o "APT::Architecture=$apt_arch"
		-o "APT::Architectures=$apt_arch"
		-o Acquire::Languages=none
		-o Acquire::Retries=3
	)
	[ -z "$(find "$dir" -maxdepth 1 -name updated -mmin -60)" ] || return 0

	step UPDATE "package lists in $dir"
	apt_write_sources "$dir/sources.list" "${2-}"
	if apt-get "${apt_options[@]}" -qq --error-on=any update; then
		touch "$dir/updated"
	else
		step WARN "some lists could not be fetched; trying with the rest"
	fi
}

# apt_field PACKAGE[=VERSION] FIELD
apt_field() {
	apt-cache "${apt_options[@]}" show --no-all-versions "$1" |
		sed -n "s/^$2: //p" | grep . ||
		die "cannot find $1: are bookworm and bookworm-security among apt's sources?"
}

# apt_names REGEX
apt_names() {
	apt-cache "${apt_options[@]}" pkgnames | grep -xE "$1"
}

# apt_versions PACKAGE: the newest first.
apt_versions() {
	apt-cache "${apt_options[@]}" madison "$1" | awk '/Packages$/ { print $3 }'
}

# apt_source_versions PACKAGE: likewise.
apt_source_versions() {
	apt-cache "${apt_options[@]}" showsrc --only-source "$1" | sed -n 's/^Version: //p' | sort -ruV
}

# apt_kernel_headers LINE FLAVOUR: PACKAGE=VERSION of the newest headers whose source is there
# too. Meta-packages would not do: they and the signed images follow an update by hours or days.
apt_kernel_headers() {
	local version package

	for version in $(apt_versions "linux-source-$1"); do
		for package in $(apt_names "linux-headers-$1\.[0-9][^a-z]*(\+deb[0-9.]+)?-$2"); do
			if grep -qxF "$version" <(apt_versions "$package"); then
				echo "$package=$version"
				return
			fi
		done
	done
	die "no headers for $2 match linux-source-$1: is bookworm-security among apt's sources?"
}

# apt_dependency PACKAGE[=VERSION] REGEX: the name of the dependency that matches.
apt_dependency() {
	apt_field "$1" Depends | tr ',|' '\n' | awk '{ print $1 }' | grep -xE "$2" ||
		die "$1 depends on nothing like $2"
}

# apt_download PACKAGE=VERSION: prints the path of the .deb file.
apt_download() {
	local file

	file=${1/=/_}
	file=$cache/downloads/${file/:/%3a}_$(apt_field "$1" Architecture).deb
	if [ ! -f "$file" ] || [ "$(sha256sum <"$file")" != "$(apt_field "$1" SHA256)  -" ]; then
		step GET "${1/=/ } ($(apt_field "$1" Size | numfmt --to=iec))"
		(cd "$cache/downloads" && apt-get "${apt_options[@]}" -qq download "$1") >&2 ||
			die "cannot download $1"
	fi
	echo "$file"
}

# apt_unpack DIR PACKAGE...: leaves in DIR the packages' files and nothing else.
apt_unpack() {
	local package deb

	rm -rf "$1"
	mkdir -p "$1"
	for package in "${@:2}"; do
		deb=$(apt_download "$package=$(apt_field "$package" Version)")
		dpkg-deb -x "$deb" "$1"
	done
}

# apt_download_source PACKAGE DIR: puts the package's tarballs in DIR.
apt_download_source() {
	step GET "source of $1"
	(cd "$2" && apt-get "${apt_options[@]}" -qq source --download-only --tar-only \
		--only-source "$1") >/dev/null || die "cannot download the source of $1"
}
