PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint test-thorough test-slurm test-install bench

run: .venv/installed
	$(BIN)/snakemake --cores $(CORES)

test: .venv/installed-dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakemake --lint

test-thorough: .venv/installed-dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal -m thorough

test-slurm: .venv/installed-dev
	.ci/with-slurm $(BIN)/pytest --quiet -rs -m slurm

test-install: .venv/installed-dev
	$(BIN)/pytest --quiet -rs -m install

bench: export OMP_NUM_THREADS = 1
bench: export OPENBLAS_NUM_THREADS = 1
bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.waits
	$(BIN)/python -m benchmarks.coordinates
	$(BIN)/python -m benchmarks.radii
	$(BIN)/python -m benchmarks.rays
	$(BIN)/python -m benchmarks.ray_calibration
	$(BIN)/python -m benchmarks.fit
	$(BIN)/python -m benchmarks.export
	$(BIN)/python -m benchmarks.scale

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("nlr needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	@touch .venv/installed $@
