# Every target sets up .venv first, so each works on a fresh clone.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint validate bench bench-large clean

demo: .venv/.installed
	$(BIN)/sparsecorr run configs/demo.yaml

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/.installed
	$(BIN)/python -m studies.validate $(ARGS)

bench: .venv/.installed
	$(BIN)/python -m benchmarks.run $(ARGS)

bench-large: .venv/.installed
	$(BIN)/python -m benchmarks.run spad-10m sensor-1024

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/.installed

clean:
	rm -rf .venv build dist demo
