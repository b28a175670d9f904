# Every target sets up what it needs, given Python 3.11 or later.
PYTHON ?= python3
BASE ?= HEAD~1
BIN := .venv/bin

.PHONY: bench bench-full continuous speed test lint reference

bench: .venv/machine
	$(BIN)/asv run --show-stderr
	$(BIN)/zonobench report .asv/results -o .asv/report

bench-full:
	ZONOBENCH_PROFILE=full $(MAKE) bench

continuous: .venv/machine
	$(BIN)/asv continuous --bench Regression --interleave-rounds --factor 1.25 $(BASE) HEAD

speed: .venv/has-bench
	$(BIN)/python -m benchmarks.speed.side_by_side

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The only target that writes to results/.
reference: .venv/machine .venv/has-solvers .venv/has-baselines
	PATH="$(CURDIR)/$(BIN):$$PATH" sh results/regenerate.sh

.venv/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

.venv/machine: .venv/has-bench
	$(BIN)/asv machine --yes > /dev/null
	touch $@
