# Every target builds .venv from constraints.txt when it needs to. Pass overrides as in `make paper ARGS=seeds=5`.
# A Python that hep is tested on comes first, since the pinned packages may have no wheels for a later one.
python_up_to = $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $(1)))' 2>/dev/null \
	&& echo $$python && break; done)
PYTHON ?= $(or $(call python_up_to,14),$(call python_up_to,99))
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
PAPER := paper_cec2005 paper_classic39 paper_cec2017 paper_kappa paper_nu

.PHONY: run test test-slow lint seal paper bench

run: .venv/has-bbob
	$(BIN)/hep run quickstart $(ARGS)

test: .venv/has-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/has-dev
	$(PYTEST) -m slow $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Records hep's code as shipped. Any later difference from the record is an edit, and makes stored runs stale.
seal: .venv/has-dev
	$(BIN)/python -m hep.execution.shipped_code

paper: .venv/has-bbob
	for study in $(PAPER); do $(BIN)/hep run $$study $(ARGS) || exit; done

bench: .venv/has-bench
	$(BIN)/python benchmarks/optimisers.py
	$(BIN)/python benchmarks/differential.py
	$(BIN)/python benchmarks/parts.py
	$(BIN)/python benchmarks/suites.py

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "hep needs Python 3.11 or later; name one with make PYTHON=..." >&2; exit 2; }
	$(PYTHON) -m venv .venv

.venv/has-dev: ALSO := ,libraries
.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time this takes a few minutes"
	$(PIP_INSTALL) --quiet --constraint constraints.txt --editable ".[bbob,$*$(ALSO)]"
	@touch $@
