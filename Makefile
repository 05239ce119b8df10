PYTHON ?= python3
# PuLP 4 needs Python 3.12 or later.
NEWER_PYTHON ?= $(firstword $(wildcard $(HOME)/.pyenv/versions/3.12*/bin/python) python3.12)
VENV ?= .venv
BIN = $(VENV)/bin
# A plain path entry, since the usual import hook would add 15 ms to each call.
EDITABLE = -q --config-settings editable_mode=compat -e

# make corpus CORPUS=dir [SOLVERS="cbc scip"] [MODELS="dir/lp"] [OPTIONS="reslim=20"]
SOLVERS ?= bonmin cbc glpk highs ipopt piqp scip
MODELS ?= $(CORPUS)
OPTIONS ?= reslim=20
JOBS ?= 1

.PHONY: demo test test-long test-server test-cyipopt test-native test-portable test-windows browser clients lint man bench corpus untidy wheel-check

demo: $(VENV)/.installed
	$(BIN)/coindrv bonmin examples/plant.nl

# The tests start coindrv thousands of times, so it is compiled even where Python writes no bytecode.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q coindrv nlio
	$(BIN)/python -m pytest -q -n auto -m "not long"

test-long: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto -m long

test-server: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto --server tests/callers tests/supervise/test_supervision.py

test-cyipopt: $(VENV)/.installed-dev
	COINDRV_IPOPT_LIBRARY=cyipopt $(BIN)/python -m pytest -q -n auto tests/engines/ipopt

# The links beside the programs themselves: Debian's coinor-cbc and glpk-utils, and highsbox's highs.
test-native: $(VENV)/.installed-dev build/native/highsbox
	$(BIN)/python -m pytest -q -n auto tests/native

# The core suites on the route of macOS, and on Windows's Python under Wine.
CORE = @tests/core.txt

test-portable: $(VENV)/.installed-dev
	COINDRV_START=portable $(BIN)/python -m pytest -q -n auto $(CORE) tests/strategy tests/imported

# It needs micromamba, and Debian's wine, wine64, gcc-mingw-w64-x86-64-win32 and libamplsolver-dev.
# Wine's folder has a link to the root, which setuptools would follow, so it is outside the checkout.
WINE_HOME ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/coindrv-wine
test-windows: $(VENV)/.installed-dev build/functions.dll
	rm -rf build/lib build/wheel
	$(BIN)/python -m build -q --wheel -o build/wheel
	COINDRV_TEST_DLL=Z:$(CURDIR)/build/functions.dll $(BIN)/python .ci/wine.py $(WINE_HOME) build/wheel/*.whl \
		-q -rfEs $(CORE) tests/windows

build/functions.dll: tests/imported/functions.c
	mkdir -p build
	x86_64-w64-mingw32-gcc -shared -I$(dir $(wildcard /usr/include/ampl*/funcadd.h)) $< -o $@

build/native/highsbox: | $(BIN)/python
	$(BIN)/python -m pip install -q --no-deps --target build/native highsbox

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

browser: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q tests/browser

# The clients' own test suites and models, with our links as their solvers.
clients: $(VENV)/.installed-clients build/pulp4/.installed
	$(BIN)/coindrv link build/links
	$(BIN)/python tests/clients/suites.py build/links build/clients
	build/pulp4/bin/python tests/clients/suites.py build/links build/clients

build/pulp4/.installed: tests/clients/requirements.txt
	$(NEWER_PYTHON) -m venv build/pulp4
	build/pulp4/bin/python -m pip install -q -r $<
	touch $@

man: $(VENV)/.installed
	$(BIN)/python -m coindrv.cli.manpages man

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(BENCH)

corpus: $(VENV)/.installed
	$(if $(CORPUS),,$(error name a folder that has a manifest.csv: make corpus CORPUS=dir))
	$(BIN)/coindrv batch $(MODELS) $(SOLVERS:%=--solver %) --reference $(CORPUS)/manifest.csv \
		--only-wrong-fails -j $(JOBS) --out build/corpus $(OPTIONS)

untidy: $(VENV)/.installed
	$(if $(CORPUS),,$(error name a folder that has a manifest.csv: make untidy CORPUS=dir))
	$(BIN)/python -m benchmarks.untidy $(CORPUS)/manifest.csv $(CORPUS)/lp $(CORPUS)/mip -j $(JOBS)

wheel-check: $(VENV)/.installed-dev
	$(BIN)/python -m build
	sh .ci/try-install $(BIN)/python "$$(ls -t "$(CURDIR)"/dist/*.whl | head -n 1)"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install $(EDITABLE) '.[cpsat]'
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install $(EDITABLE) '.[dev]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-clients: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install $(EDITABLE) '.[clients]'
	touch $@ $(VENV)/.installed-dev $(VENV)/.installed
