PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmark

run: .venv/with-core
	$(BIN)/creditais run portfolios/loans-2000/portfolio.csv --correlation portfolios/loans-2000/correlation.csv

test: .venv/with-test
	$(BIN)/pytest -q -n 2

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/with-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".$(if $(filter core,$*),,[$*])"
	touch $@
