# Everything runs in .venv, which is made on first use. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run install test lint smoke lowest paper bench clean

run: install
	$(BIN)/lqrl run configs/oscillator.yaml

install: .venv/installed

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the wheel, installs it outside the checkout, and runs the README's commands there.
smoke: install
	bash .ci/smoke

# The tests, on the lowest versions that pyproject.toml allows.
lowest: install
	$(BIN)/pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install -q --python build/lowest --resolution lowest-direct -e '.[cluster,gym,test]'
	build/lowest/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

paper: install
	$(BIN)/python -m paper

bench: install
	$(BIN)/pip install -q -e '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[cluster,gym,test,lint]'
	touch $@ .venv/installed
