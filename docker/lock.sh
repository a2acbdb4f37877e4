#!/bin/sh
# Rewrite the image's hashed locks from pyproject.toml. Run it with `make lock`.
set -eu
compile() {
  .venv/bin/uv pip compile --quiet --generate-hashes --no-header --no-annotate --python-version 3.11 --python-platform linux "$@"
}
# What only the Sage library needs.
for package in cysignals cython gmpy2 memory-allocator passagemath-categories passagemath-environment passagemath-objects; do
  set -- "$@" --no-emit-package "$package"
done
compile pyproject.toml --extra plot --extra xlsx --extra sheets --extra spss "$@" > docker/runtime.lock.new
printf 'hatchling\ncython\nziglang\n' | compile - > docker/build.lock.new
mv docker/runtime.lock.new docker/runtime.lock
mv docker/build.lock.new docker/build.lock
