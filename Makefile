PYTHON ?= python3
LOWEST ?= .venv-lowest
TESTS ?= --numprocesses 2 -m "not slow"
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test test-slow test-all test-lowest notebook device-test lint docs figures gallery

run: .venv/installed  ## Train an adversary against the one-time program and its simulator
	$(BIN)/qlp-lab run otp

test: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev  ## The tests that `make test` leaves out
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

test-all: .venv/installed-dev  ## With the slow tests too
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2

test-lowest:  ## The tests on the lowest version of each dependency that pyproject.toml allows
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		--extra cluster --extra notebook pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python \
		--requirement $(LOWEST)/lowest.txt --editable '.[dev,docs]'
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest $(TESTS)

notebook: .venv/installed  ## Run notebooks/attack.ipynb, and write it with its output to runs/
	$(INSTALL) '.[notebook]'
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter nbconvert --execute --to html --output-dir runs notebooks/attack.ipynb

device-test: .venv/installed-dev  ## PennyLane's own device suite, and every gate in every wrapper
	PATH="$(CURDIR)/$(BIN):$$PATH" pl-device-test --device qlp.sparse --shots None \
		-q --tb=line --disable-warnings -p no:cacheprovider
	QLP_WIDE_SWEEP=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 \
		tests/engines/test_differential.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs  ## The manual, as a site in build/html. A warning or a broken link fails it
	$(BIN)/python docs/_site/manual.py

gallery: .venv/installed  ## Solve each game of the gallery again, and rewrite its pages and plots
	$(BIN)/python experiments/gallery.py

figures: .venv/installed  ## Redraw every plot in docs/figures
	set -e; for study in ansatz_study ladder limit noise_study rewind scale solvers widths; do $(BIN)/python experiments/$$study.py; done

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-docs: .venv/installed
	$(INSTALL) '.[docs]'
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) '.[dev,cluster,docs]'
	touch $@
