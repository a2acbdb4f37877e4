#!/bin/sh
# Build docker/Dockerfile with no registry and no network, then test the image. Run it with `make container-test`.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch" docker/wheels' EXIT

# For nested and restricted machines: crun needs cgroups that they lack, and Podman's default limits are above theirs.
export CONTAINERS_CONF="$scratch/containers.conf"
cat > "$CONTAINERS_CONF" <<CONF
[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
[engine]
runtime = "runc"
CONF

base=localhost/latticebridge-test-base:bookworm
if ! podman image exists "$base"; then
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | head -n 1)
  debootstrap --variant=minbase --include=python3,python3-venv bookworm "$scratch/root" "$mirror" > "$scratch/log" 2>&1 \
    || { cat "$scratch/log"; exit 1; }
  rm -rf "$scratch/root/var/cache/apt/archives"
  tar -C "$scratch/root" -c . | podman import --quiet - "$base"
fi

for lock in build runtime; do
  .venv/bin/python -m pip download --quiet --no-deps --require-hashes --only-binary :all: --python-version 3.11 \
    --dest docker/wheels -r "docker/$lock.lock"
done
export LATTICEBRIDGE_TEST_IMAGE=localhost/latticebridge-test
podman build --network none --pull=never --file docker/Dockerfile --build-arg "BASE=$base" --tag "$LATTICEBRIDGE_TEST_IMAGE" .
.venv/bin/pytest -q -m container
