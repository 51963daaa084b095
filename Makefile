PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(CONSTRAINTS) -e

.PHONY: demo test test-slow test-quick test-lowest lint benchmark

demo: $(VENV)/.base
	mkdir -p demo
	$(BIN)/jaxrel run six-axes -o demo/six-axes.nc
	$(BIN)/jaxrel plot demo/six-axes.nc -o demo/six-axes.png

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal -m slow

# A little of everything that leans on another library.
QUICK = tests/test_dependencies.py tests/test_public_names.py tests/storage tests/tables \
	tests/numerics tests/test_compiled_code.py tests/test_progress.py \
	tests/studies/test_reference_tables.py \
	tests/studies/test_running_again.py tests/plotting/test_plot_command.py

test-quick: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile -m "not slow" $(QUICK)

test-lowest:
	$(MAKE) test-quick VENV=.venv-lowest CONSTRAINTS=constraints-lowest.txt

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks $(GROUPS)

$(VENV)/.base: pyproject.toml $(CONSTRAINTS)
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.benchmark: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) ".[$*]"
	touch $@
