# Everything runs in .venv, which is made on first use. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install -q
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: run install test quick pytest lint smoke lowest paper bench table clean

run: install
	$(BIN)/lqrl run configs/oscillator.yaml

install: .venv/installed

test: lint pytest

# Leaves out the tests that are marked slow.
quick: .venv/installed-dev
	$(BIN)/$(PYTEST) -m "not slow"

pytest: .venv/installed-dev
	$(BIN)/$(PYTEST)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the wheel, installs it outside the checkout, and runs the README's commands there.
smoke: .venv/installed-dev
	bash .ci/smoke

# The tests, on the lowest versions that pyproject.toml allows.
lowest: install
	$(BIN)/pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install -q --python build/lowest --resolution lowest-direct -e '.[cluster,gym,test]'
	build/lowest/bin/$(PYTEST)

paper: install
	$(BIN)/python -m paper

bench: install
	$(INSTALL) -e '.[bench,cluster]'
	$(BIN)/python -m benchmarks $(ONLY)

# Every learner on the three suites.
table: install
	$(BIN)/python -m benchmarks.suites $(ONLY)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e '.[cluster,gym,test,lint]'
	touch $@ .venv/installed
