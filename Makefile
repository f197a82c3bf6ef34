PYTHON ?= python3
BIN := .venv/bin
# The development pin; pyproject.toml gives the range that users may install.
TORCH := torch==2.13.0
MEASURE := $(BIN)/python -m eh_gym.experiments.measurements
PUBLISH := $(BIN)/python -m eh_gym.experiments.protocol.publish

.PHONY: compare test benchmark benchmark-table speed claims notebooks

compare: .venv/.installed
	$(BIN)/eh-gym compare $(ARGS)

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

benchmark: .venv/.installed
	$(PUBLISH) run

benchmark-table: .venv/.installed
	$(PUBLISH) publish

claims: .venv/.installed
	$(MEASURE).claims

speed: .venv/.installed-dev
	for name in envs solver peers traces runner; do $(MEASURE).$$name || exit; done

notebooks: .venv/.installed-dev
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace experiments/notebooks/*.ipynb

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(TORCH) -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet $(TORCH) -e '.[dev]'
	touch $@
