PYTHON ?= python3
SLOW ?= slow or guard
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test test-slow lint bench

run: $(INSTALLED)
	$(BIN)/brianhco reproduce --out results

test: $(INSTALLED)-dev
	$(BIN)/pytest -q -n auto

test-slow: $(INSTALLED)-dev
	$(BIN)/pytest -q -n auto -m "$(SLOW)"

bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks.peers $(BENCH)
	.venv-bench/bin/python -m benchmarks.scale
	.venv-bench/bin/python -m benchmarks.continuation

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "BrianHCO needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check -e .
	@touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(BIN)/python -m pip install --disable-pip-version-check -q -e '.[dev]'
	@touch $@

# heyoka needs Python 3.12, so the benchmarks have an environment of their own.
.venv-bench/.installed: pyproject.toml
	test -x .venv-bench/bin/python || "$$(.ci/find-python 3.12)" -m venv .venv-bench
	.venv-bench/bin/python -m pip install --disable-pip-version-check -q -e . heyoka jaxley
	@touch $@
