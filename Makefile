PYTHON ?= python3
BIN := .venv/bin
export REGIONALIZE_DATA ?= $(abspath ../shared/data)

.PHONY: demo test studies benchmarks

demo: .venv/installed
	$(BIN)/regionalize demo --out outputs/demo

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup

studies: .venv/installed
	for study in pipelines/*.toml; do \
		$(BIN)/regionalize run $$study --out outputs/$$(basename $$study .toml) || exit 1; \
	done

benchmarks: .venv/installed
	$(BIN)/python -m pip install -q -e ".[benchmark]"
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test]"
	touch $@ .venv/installed
