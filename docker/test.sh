#!/bin/sh
# Build docker/Dockerfile with no registry and no network, then test the image, with each engine that is named.
# Run it with `make container-test`.
set -eu
scratch=$(mktemp -d)
finish() {
  if [ -f "$scratch/pid" ]; then
    daemon=$(cat "$scratch/pid")
    kill "$daemon" && wait "$daemon" || true
  fi
  rm -rf "$scratch" docker/wheels
}
trap finish EXIT

# Nested and restricted machines lack the cgroups that crun needs, and grant less than the engines' default limits.
start_podman() {
  export CONTAINERS_CONF="$scratch/containers.conf"
  cat > "$CONTAINERS_CONF" <<CONF
[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
[engine]
runtime = "runc"
CONF
  never_pull=--pull=never
}

# A daemon of the test's own, which leaves the machine's network and any other daemon alone.
start_docker() {
  export DOCKER_HOST="unix://$scratch/sock" DOCKER_BUILDKIT=0
  dockerd --iptables=false --ip-forward=false --ip-masq=false --bridge=none --default-ulimit nofile=1024:1024 \
    --data-root "$scratch/data" --exec-root "$scratch/exec" --pidfile "$scratch/pid" -H "$DOCKER_HOST" \
    > "$scratch/daemon.log" 2>&1 &
  tries=0
  until docker info > /dev/null 2>&1; do
    tries=$((tries + 1))
    [ "$tries" -lt 60 ] || { cat "$scratch/daemon.log"; exit 1; }
    sleep 1
  done
  never_pull=--pull=false
}

base=localhost/latticebridge-test-base:bookworm-2
archive=$(sh docker/base.sh)

for lock in build runtime; do
  .venv/bin/python -m pip download --quiet --no-deps --require-hashes --only-binary :all: --python-version 3.11 \
    --dest docker/wheels -r "docker/$lock.lock"
done

build() {
  "$engine" build --quiet --no-cache --network none "$never_pull" --file docker/Dockerfile --build-arg "BASE=$base" --tag "$1" .
  "$engine" run --rm --pull=never --network none --user 0 --entrypoint sh "$1" \
    -c "find / -xdev -type f ! -path '/run/*' ! -path '/.*' ! -name hosts ! -name hostname ! -name resolv.conf -exec sha256sum {} +" | sort -k 2 > "$scratch/files"
  if [ -f "$scratch/first files" ]; then
    diff "$scratch/first files" "$scratch/files"
    echo "Two builds hold the same $(wc -l < "$scratch/files") files."
  else
    mv "$scratch/files" "$scratch/first files"
  fi
}

export LATTICEBRIDGE_TEST_IMAGE=localhost/latticebridge-test LATTICEBRIDGE_TEST_BASE=$base
for engine in "$@"; do
  "start_$(basename "$engine")"
  "$engine" image inspect "$base" > /dev/null 2>&1 || "$engine" import "$archive" "$base" > /dev/null
  build "$LATTICEBRIDGE_TEST_IMAGE"
  # Two builds must hold the same files. With two engines, each has made one.
  if [ $# = 1 ]; then build "$LATTICEBRIDGE_TEST_IMAGE-again"; fi
  LATTICEBRIDGE_TEST_ENGINE=$engine .venv/bin/pytest -q -m container tests/test_container.py
  .venv/bin/python -m benchmarks.image "$engine" "$LATTICEBRIDGE_TEST_IMAGE" "$base"
done
