PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors
PYTEST_ARGS ?= -n 2

# Packages are installed without bytecode. Python compiles only what it imports, and must keep it for the next process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-floors test-install lint benchmark validation

run: .venv/with-core
	$(BIN)/creditais run portfolios/loans-2000/portfolio.csv --correlation portfolios/loans-2000/correlation.csv

test: .venv/with-test
	$(BIN)/pytest -q $(PYTEST_ARGS)

test-floors: $(FLOORS)/ready
	$(FLOORS)/bin/pytest -q $(PYTEST_ARGS)

test-install:
	PYTHON=$(PYTHON) .ci/install

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/with-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

validation: .venv/with-test
	$(BIN)/python -m benchmarks.validation $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".$(if $(filter core,$*),,[$*])"
	touch $@

# Each "name>=version" of pyproject.toml becomes the constraint name==version.
$(FLOORS)/ready: pyproject.toml
	test -d $(FLOORS) || $(PYTHON) -m venv $(FLOORS)
	grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q --no-compile -c $(FLOORS)/floors.txt -e ".[test]"
	touch $@
