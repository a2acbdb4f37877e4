PYTHON ?= python3
BIN := .venv/bin
ENGINE ?= $(shell command -v podman || command -v docker || echo docker)
IMAGE ?= latticebridge
BASE ?= python:3.11-slim-bookworm

.PHONY: demo test lint lowest-test audit-test distribution-test bench image container-test lock

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: .venv/ready
	$(BIN)/latticebridge check fixtures/downloads.csv -r 'Download|Gender'

test: .venv/ready
	$(BIN)/pytest -q -n auto --maxprocesses 4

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
audit-test: .venv/ready
	$(BIN)/python tests/published_tables.py $(TABLES)

# Needs Debian's 4ti2 package.
distribution-test: .venv/ready
	$(BIN)/pytest -q -m distribution

# DATA is a folder of public tables that are not distributed here; see docs/performance.md.
bench: .venv/ready
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(if $(DATA),--data '$(DATA)') $(ONLY)

image:
	$(ENGINE) build --file docker/Dockerfile --build-arg BASE=$(BASE) --tag $(IMAGE) .

# Needs root, debootstrap and the engine, and no image registry. ENGINE='podman docker' tests both.
container-test: .venv/ready
	sh docker/test.sh $(ENGINE)

lock: .venv/ready
	$(BIN)/python -m pip install --quiet uv
	sh docker/lock.sh
