PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
# Two test processes fill two cores, so BLAS threads would only wait for them.
# Containers often forbid bytecode files, and then every child process compiles the package anew.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo docs lab test test-examples test-all test-lowest lint

demo: .venv/.core
	$(BIN)/contactscale demo --out demo
	@echo "Open demo/report.html in a browser. To have the command: source $(BIN)/activate"

# Served from here, so that the notebooks' links reach docs/. Containers often have only root.
lab: .venv/.notebooks
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/$(firstword $(sort $(wildcard notebooks/*.ipynb))) \
		$(if $(filter 0,$(shell id -u)),--allow-root)

docs: .venv/.docs
	rm -rf docs/_build docs/_generated
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build
	@echo "Open docs/_build/index.html in a browser."

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-examples: .venv/.dev
	$(PYTEST) -m slow

test-all: .venv/.dev
	$(PYTEST)

# The tests with every direct dependency at its lower bound, in an environment of their own.
test-lowest: BIN := $(LOWEST)/bin
test-lowest: $(LOWEST)/.installed
	$(PYTEST)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_import_cycles.py
	$(BIN)/python tools/check_docstrings.py

$(LOWEST)/.installed: pyproject.toml tools/lowest_bounds.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tools/lowest_bounds.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --prefer-binary \
		--constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "contactscale needs Python 3.11 or newer: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, once. This takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.notebooks .venv/.docs .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing the $* extra into .venv, once. This takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.core
