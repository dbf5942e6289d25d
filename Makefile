PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test lint benchmark

example: .venv/installed
	test -f example/model.yaml || $(BIN)/tenbin new hepatitis-c-treatment example
	$(BIN)/tenbin run example/model.yaml

test: .venv/installed
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Its own environment, since lifelines needs an older pandas.
benchmark:
	$(PYTHON) -m venv .venv-benchmark
	.venv-benchmark/bin/python -m pip install --quiet -e ".[benchmark]"
	.venv-benchmark/bin/python benchmarks/run.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
