#!/bin/sh
# Print the path of a root file system of Debian with Python, on which the image can be built with no registry.
# It is kept between runs, since making it takes a minute.
set -eu
archive=${XDG_CACHE_HOME:-$HOME/.cache}/latticebridge-test-base-2.tar
if [ ! -f "$archive" ]; then
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | head -n 1)
  debootstrap --variant=minbase --include=python3,python3-venv,libpython3-dev bookworm "$scratch/root" "$mirror" > "$scratch/log" 2>&1 \
    || { cat "$scratch/log" >&2; exit 1; }
  rm -rf "$scratch/root/var/cache/apt/archives"
  mkdir -p "$(dirname "$archive")"
  tar -C "$scratch/root" -cf "$archive.part" .
  mv "$archive.part" "$archive"
fi
echo "$archive"
