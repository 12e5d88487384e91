PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

STUDIES := chalmers2016 raju1995 tay2013 stenhaug drf_extensions halpin2024 wang2023 complex_samples
# A process for each core, each with one thread. A file's tests stay together, since they share fixtures.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n logical --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-windows test-newest test-lowest check-wheels lint bench
.PHONY: $(STUDIES) as_labelled head_to_head psychotools hladka2021 mirt

demo: $(VENV)/.has-core  ## Run a small real study and print its tables
	$(BIN)/simstudy run demo

test: $(VENV)/.has-dev  ## Run the tests, but for the slow ones
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-dev  ## Run the longer statistical and end-to-end checks
	$(PYTEST) -m slow

test-windows:  ## Run the tests in Windows' Python under Wine. ARGS="-m slow tests/running" chooses others
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 tools/wine python -m pytest -m "not slow" $(ARGS) < /dev/null

test-newest test-lowest: $(VENV)/.has-dev  ## Run them on the newest Python and packages, or on the lowest declared
	$(BIN)/python tools/versions.py $(@:test-%=%) -n logical --maxprocesses 4 --dist loadfile -m "not slow" $(ARGS)

check-wheels: $(VENV)/.has-dev  ## Check that pip has nothing to compile on Macs, Windows and Linux
	$(BIN)/python tools/versions.py wheels

lint: $(VENV)/.has-dev  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict simstudy estimators

bench: $(VENV)/.has-bench  ## Time the fit against its peer, the runner, and the framework
	$(BIN)/python tests/benchmarks/main.py

$(STUDIES): $(VENV)/.has-core  ## Run a bundled study and refresh its folder in results/
	$(BIN)/simstudy run $@
	$(BIN)/simstudy export runs/$@ results/$@ --brief

head_to_head: $(VENV)/.has-core  ## Compare all methods, and refresh results/head_to_head and its figure
	$(BIN)/simstudy run $@
	$(BIN)/simstudy export runs/$@ results/$@ --brief
	$(BIN)/python conditions/head_to_head/make_figure.py

psychotools: $(VENV)/.has-core  ## A quarter of the vignette's replications, into results/psychotools
	$(BIN)/simstudy run $@ replications=250
	$(BIN)/simstudy export runs/$@ results/$@ --brief

hladka2021: $(VENV)/.has-bench  ## Run the thesis's simulations and refresh results/hladka2021
	$(BIN)/simstudy run hladka2021
	$(BIN)/simstudy export runs/hladka2021 results/hladka2021 --brief
	$(BIN)/python conditions/hladka2021/make_findings.py results/hladka2021

as_labelled: $(VENV)/.has-core  ## The same at the labelled sample sizes, into results/chalmers2016_as_labelled
	$(BIN)/simstudy run chalmers2016/as_labelled
	$(BIN)/simstudy export runs/chalmers2016/as_labelled results/chalmers2016_as_labelled --brief

mirt: $(VENV)/.has-core  ## Set R's mirt beside our Wald test, and refresh results/mirt. Needs R and idle cores
	$(BIN)/simstudy run $@ --jobs 1
	$(BIN)/simstudy export runs/$@ results/$@ --brief

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

extras-dev := [dev,dask]
extras-bench := [bench,dask]

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary --editable '.$(extras-$*)'
	@touch $@
