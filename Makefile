PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint

demo: .venv/with-core
	$(BIN)/python -m optim.deploy scenarios/sail.yaml

test: .venv/with-test
	$(BIN)/python -m pytest -n 2 -m "not slow"

test-slow: .venv/with-test
	$(BIN)/python -m pytest -n 2 -m slow

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
