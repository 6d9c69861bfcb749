PYTHON ?= python3
BIN := .venv/bin
# The checks' packages are installed without bytecode, so that only what is imported gets compiled.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs bench smoke judges pandapower

run: .venv/.run
	$(BIN)/python examples/paper.py out/paper.png

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs out/manual

bench: .venv/.dev
	$(BIN)/pytest bench

smoke: .venv/.dev
	$(BIN)/pytest bench --smoke --benchmark-disable --quiet --numprocesses 2

# Two outside programs judge some tests, each from an environment of its own. Without one, its tests
# skip. pandapower pins its own pandas, and the System Advisor Model is large.
judges: pandapower .venv/pysam/.done

pandapower: .venv/pandapower/.done

.venv/pysam/.done: | $(BIN)/python
	$(PYTHON) -m venv .venv/pysam
	.venv/pysam/bin/pip install --quiet --no-compile "nrel-pysam>=7.1"
	touch $@

.venv/pandapower/.done: | $(BIN)/python
	$(PYTHON) -m venv .venv/pandapower
	.venv/pandapower/bin/pip install --quiet --no-compile "pandapower>=3"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@
