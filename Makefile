PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start some 200 processes, and without bytecode each would parse the package again.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --dist loadgroup
PAPERS := goldfeld_quandt_1965 glejser_1969 horn_1981 budka_kachlicka_kozlowska balcerak_tomaszewicz

.PHONY: replicate $(PAPERS) tournament pretesting time-series clusters install test quick floors lint bench schema

replicate: install
	@$(BIN)/mcpower replicate

$(PAPERS): install
	@$(BIN)/mcpower replicate $@

tournament: install
	$(BIN)/mcpower run experiments/tournament/tournament.yaml
	$(BIN)/mcpower report results/tournament
	$(BIN)/mcpower run experiments/tournament/groups.yaml
	$(BIN)/mcpower report results/groups

pretesting: install
	$(BIN)/mcpower run experiments/pretesting/pretesting.yaml
	$(BIN)/mcpower report results/pretesting

time-series: install
	$(BIN)/mcpower run experiments/time_series/time_series.yaml
	$(BIN)/mcpower report results/time_series
	$(BIN)/mcpower run experiments/time_series/lagged_y.yaml
	$(BIN)/mcpower report results/lagged_y

clusters: install
	$(BIN)/mcpower run experiments/clusters/clusters.yaml
	$(BIN)/mcpower report results/clusters

install: $(VENV)/.installed

test: $(VENV)/.dev
	$(PYTEST)

quick: $(VENV)/.dev
	$(PYTEST) -q -m "not slow"

# The tests, with each dependency at the lowest version that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear $(VENV)-floors
	$(VENV)-floors/bin/python .ci/floors.py > $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/python -m pip install --quiet --disable-pip-version-check -c $(VENV)-floors/floors.txt -e ".[dev]"
	$(VENV)-floors/bin/pytest --numprocesses auto --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

schema: install
	$(BIN)/mcpower list --schema > experiments/spec.schema.json

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mcpower needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo Installing mcpower into $(VENV)
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	@touch $@ $(VENV)/.installed
