PYTHON ?= python3
BIN := .venv/bin
ENGINE ?= $(shell command -v podman || command -v docker || echo docker)
IMAGE ?= latticebridge
BASE ?= python:3.11-slim-bookworm

.PHONY: kernels demo test kernel-test wheel wheel-test sdist-test lint lowest-test audit-test distribution-test r-test reference bench image container-test lock

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# Rebuilds those that have changed.
kernels: .venv/ready
	$(BIN)/python hatch_build.py

demo: kernels
	$(BIN)/latticebridge check fixtures/downloads.csv -r 'Download|Gender'

test: kernels
	$(BIN)/pytest -q -n auto --maxprocesses 4

# The kernels' own tests, with bounds checks and gcc's sanitizers.
kernel-test: .venv/ready
	mkdir -p build/checked
	tar -c --exclude '*.so' --exclude __pycache__ latticebridge tests/native/kernels | tar -x -C build/checked
	CC=gcc $(BIN)/python hatch_build.py --checked build/checked
	cd build/checked && ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	  ../../$(BIN)/python -m pytest -q -c /dev/null --rootdir . --capture sys tests/native/kernels

# One wheel, in dist/, for every Python from 3.11 on. It is built from the sdist.
wheel: .venv/ready
	$(BIN)/python -m pip install --quiet build auditwheel patchelf
	rm -rf build/unchecked dist
	$(BIN)/python -m build --outdir build/unchecked > /dev/null
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/unchecked/*.whl
	mv build/unchecked/*.tar.gz dist/

wheel-test: wheel
	$(BIN)/pytest -q -m wheel tests/test_installing.py -k manylinux

sdist-test: wheel
	$(BIN)/pytest -q -m wheel tests/test_installing.py -k sdist

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests on the lowest version of each dependency that pyproject.toml allows.
lowest-test: .venv/ready
	$(BIN)/python -m pip install --quiet uv
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest/bin/python --resolution lowest-direct --editable '.[dev]'
	build/lowest/bin/pytest -q -n auto --maxprocesses 4

# The audit against an integer program, on thousands of seeded tables in offices' layouts.
TABLES ?= 3000
audit-test: kernels
	$(BIN)/python tests/published_tables.py $(TABLES)

# Needs Debian's 4ti2 package.
distribution-test: kernels
	$(BIN)/pytest -q -m distribution

# Needs Debian's r-base-core and r-cran-jsonlite.
r-test: kernels
	$(BIN)/pytest -q -m r tests/test_docs.py

# The API reference, from the docstrings.
reference: kernels
	$(BIN)/python docs/reference.py build/reference
	@echo 'open build/reference/latticebridge.html'

# DATA is a folder of public tables that are not distributed here; see docs/performance.md.
bench: kernels
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(if $(DATA),--data '$(DATA)') $(ONLY)

image:
	$(ENGINE) build --file docker/Dockerfile --build-arg BASE=$(BASE) --tag $(IMAGE) .

# Needs root, debootstrap and the engine, and no image registry. ENGINE='podman docker' tests both.
container-test: kernels
	sh docker/test.sh $(ENGINE)

lock: .venv/ready
	$(BIN)/python -m pip install --quiet uv
	sh docker/lock.sh
