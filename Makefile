PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo lab test lint

demo: .venv/.core
	$(BIN)/contactscale demo --out demo
	@echo "Open demo/report.html in a browser. To have the command: source $(BIN)/activate"

# Served from here, so that the notebooks' links reach docs/. Containers often have only root.
lab: .venv/.notebooks
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/$(firstword $(sort $(wildcard notebooks/*.ipynb))) \
		$(if $(filter 0,$(shell id -u)),--allow-root)

test: .venv/.dev .venv/.kernels
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_import_cycles.py
	$(BIN)/python tools/check_docstrings.py

# numba notices a change to a kernel's own file, but not to a file that it calls into.
.venv/.kernels: $(shell find contactscale/model -name '*.py') | $(BIN)/python
	@find contactscale/model -name '*.nb[ic]' -delete
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "contactscale needs Python 3.11 or newer: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, once. This takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.notebooks .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing the $* extra into .venv, once. This takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.core
