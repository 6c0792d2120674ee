PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

# Tests start many Python processes, and each would compile the same files again.
unexport PYTHONDONTWRITEBYTECODE

# Each core has a worker already. OMP_NUM_THREADS would also switch off failprob's own threads.
PARALLEL := OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
WORKERS ?= -n auto --maxprocesses 4

# Between them, these use every library that failprob requires.
QUICK_TESTS := \
	tests/estimators/test_classifier.py \
	tests/estimators/test_polynomial.py \
	tests/faults/test_installs.py \
	tests/faults/test_tracking.py \
	tests/inputs \
	tests/io \
	tests/models/test_cluster.py::test_workers_need_no_shared_disk \
	tests/models/test_parallel.py \
	tests/report \
	tests/sensitivity/test_sampling.py \
	tests/study/test_load.py \
	tests/study/test_run.py \
	tests/study/test_yaml.py \
	tests/ui/test_study_pages.py::test_the_ui_opens_the_artifacts_of_a_moved_project \
	tests/ui/test_toolkit_commands.py

.PHONY: demo docs test test-lowest test-installs lint

demo: $(VENV)/installed
	$(BIN)/failprob run configs/four_branch.yaml

# Warnings are errors. Without -E, a second build would not repeat them.
docs: $(VENV)/installed-dev
	$(BIN)/python -m sphinx -q -E -W -d build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

test: $(VENV)/installed-dev
	$(PARALLEL) $(BIN)/pytest $(WORKERS)

# The demo and QUICK_TESTS, with every requirement at its lower bound. Old libraries use deprecated
# parts of their own dependencies, so those warnings are shown. Any other warning is an error.
test-lowest: $(LOWEST)/installed
	rm -rf $(LOWEST)/demo && mkdir $(LOWEST)/demo
	cd $(LOWEST)/demo && ../bin/failprob run "$(CURDIR)/configs/four_branch.yaml" --out out
	test -s $(LOWEST)/demo/out/report.html
	$(PARALLEL) $(LOWEST)/bin/pytest $(WORKERS) $(QUICK_TESTS) \
		-W default::DeprecationWarning -W default::PendingDeprecationWarning

test-installs: $(VENV)/installed-dev
	.ci/installs $(BIN)/python

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev,docs]"
	touch $@ $(VENV)/installed

$(LOWEST)/bin/python:
	$(PYTHON) -m venv $(LOWEST)

$(LOWEST)/installed: pyproject.toml .ci/lower_bounds.py | $(LOWEST)/bin/python
	$(LOWEST)/bin/python .ci/lower_bounds.py > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile -r $(LOWEST)/bounds.txt -e .
	touch $@
