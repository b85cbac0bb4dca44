# Each target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs wheel floors witness browser mutants

demo: .venv/installed
	@echo "Planning and verifying, which takes some 20 seconds"
	@$(BIN)/python examples/demo.py

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The manual as a site in build/docs. A broken link is an error.
docs: .venv/installed-dev
	$(BIN)/sphinx-build -q -E -W docs build/docs

wheel: .venv/installed-dev
	rm -rf dist
	$(BIN)/python -m build --wheel
	PYTHON=$(PYTHON) .ci/check-install dist/bellroute-*.whl

# The tests, with every dependency at the lowest version that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear build/floors
	sed -n 's/.*"\([a-z][a-z0-9-]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > build/floors.txt
	build/floors/bin/pip install -q -c build/floors.txt -e ".[dev]"
	build/floors/bin/pytest -q -n auto --maxprocesses 4

# The reports in headless Chromium, which must be on the PATH or named as CHROMIUM.
browser: .venv/installed-dev
	$(BIN)/pip install -q -e ".[browser]"
	$(BIN)/pytest -q tests/browser/test_report.py

# Faults planted in the files that decide a verdict or a promise. It lists those that no test notices.
mutants: .venv/installed-dev
	$(BIN)/pip install -q -e ".[mutants]"
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/mutants.py

# Plans replayed through SeQUeNCe, which needs Python 3.12+.
witness: .venv/installed
	$(PYTHON) -m venv build/witness
	build/witness/bin/pip install -q sequence==1.3.1
	$(BIN)/python -m bench.witness_plans build/witness/plans
	build/witness/bin/python bench/witness.py build/witness/plans/*.json

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing Bellroute with Qiskit and Aer into .venv, which takes about a minute"
	$(BIN)/pip install -q --no-compile -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch .venv/installed $@
