PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs bench pandapower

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

# pandapower pins its own pandas, so the tests that it judges find it in another environment.
pandapower: .venv/pandapower/.done

.venv/pandapower/.done: | $(BIN)/python
	$(PYTHON) -m venv .venv/pandapower
	.venv/pandapower/bin/pip install --quiet "pandapower>=3"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
