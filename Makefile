PYTHON ?= python3
BIN := .venv/bin
# The development pin; pyproject.toml gives the range that users may install.
TORCH := torch==2.13.0
PYTEST := pytest -q -n auto --maxprocesses 8 --dist worksteal
MEASURE := $(BIN)/python -m eh_gym.experiments.measurements
PUBLISHING := $(BIN)/python -m eh_gym.experiments.publishing

.PHONY: compare test quick types pytest test-lowest docs benchmark benchmark-table speed claims notebooks

compare: .venv/.installed
	$(BIN)/eh-gym compare $(ARGS)

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory -j 2 types pytest

quick:
	$(MAKE) --no-print-directory test SELECTION="-m 'not slow'"

# These two run side by side, since mypy uses only one core.
types: .venv/.installed-dev
	$(BIN)/mypy

pytest: .venv/.installed-dev
	$(BIN)/$(PYTEST) $(SELECTION)

# In a venv of its own, with each ">=" of pyproject.toml read as "==".
# The lowest Matplotlib makes calls that a later pyparsing warns of.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	grep -oE '"[a-z][][a-z0-9-]*>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet -r build/lowest/pins.txt 'pyparsing<3.3' -e '.[dev]'
	build/lowest/bin/$(PYTEST)

docs: .venv/.installed-dev
	rm -rf docs/generated build/docs
	$(BIN)/sphinx-build -q -W --keep-going -c docs . build/docs
	cp build/docs/README.html build/docs/index.html

benchmark: .venv/.installed
	$(PUBLISHING).rerun
	$(PUBLISHING).publish

benchmark-table: .venv/.installed
	$(PUBLISHING).publish
	$(MEASURE).episode

claims: .venv/.installed
	$(MEASURE).claims

speed: .venv/.installed-dev
	for name in envs solver peers finite network traces deployment runner; do $(MEASURE).$$name || exit; done

notebooks: .venv/.installed-dev
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace experiments/notebooks/*.ipynb

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(TORCH) -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet $(TORCH) -e '.[dev]'
	touch $@
