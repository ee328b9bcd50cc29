# Every target installs what it needs. `make help` lists them.

PYTHON ?= python3
VENV ?= .venv
CHROMIUM ?= $(shell command -v chromium || command -v chromium-browser || command -v google-chrome)
PORT ?= 8866
TOPICS ?= $(filter-out common demo %_designs _%,$(basename $(notdir $(sort $(wildcard bench/*.py)))))

# What `make check` runs, and what runs again with the oldest numpy and scipy.
QUICK_TESTS := $(addprefix tests/test_,layout.py notebooks.py examples.py promises.py \
  numerics.py input.py result.py graph_input.py levels.py exercises.py)
OLDEST_TESTS := $(addprefix tests/test_,numerics.py numerics_sweep.py promises.py)

BIN := $(abspath $(VENV))/bin
PY := "$(BIN)/python"
BASE := $(VENV)/.base-installed
DEV := $(VENV)/.dev-installed
WHEEL := "$$(echo _proc/dist/*.whl)"
OLDEST_VERSIONS := $(subst >=,==,$(shell sed -n 's/^requirements = //p' settings.ini 2> /dev/null))
TWO_AT_ONCE := --jobs=2 --output-sync=target --no-print-directory
KATEX_VERSION := 0.16.22
KATEX := _proc/node_modules/.katex-$(KATEX_VERSION)

export PYTHONPATH := $(CURDIR)
# Two notebooks or tests run at once, so each gets one thread.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1
# A progress bar would come and go with the speed of the machine, and end up in a notebook.
export TQDM_DISABLE := 1
# Many containers set this. Every notebook's kernel would then compile scipy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo check test test-oldest lint export readme notebooks docs docs-quick lab explore
.PHONY: bench check-export site wheel reader-env oldest-env chromium

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

demo: $(BASE) ## Print our interval beside the classical ones, on counts with outliers
	@$(PY) bench/demo.py

check: export ## Export, lint and run the quick tests (more: TESTS=tests/test_exact.py)
	$(MAKE) --no-print-directory lint
	$(PY) -m pytest -q -n 2 --dist worksteal $(sort $(QUICK_TESTS) $(TESTS))

# Each line keeps two cores busy. Chromium and KaTeX are installed while pip works.
test: ## Run every check: lint, export, notebooks, README, site, pytest
	$(MAKE) $(TWO_AT_ONCE) $(DEV) chromium $(KATEX) lint check-export reader-env
	$(PY) -m docs run --python _proc/reader-env/bin/python
	$(MAKE) $(TWO_AT_ONCE) site test-oldest --assume-old=wheel
	CHROMIUM="$(CHROMIUM)" $(PY) -m pytest -n 2 --dist worksteal --durations=10

test-oldest: oldest-env ## Test the wheel with the oldest numpy and scipy that it allows
	_proc/oldest-env/bin/python -I -m pytest -q -p no:cacheprovider -o pythonpath= $(OLDEST_TESTS)

lint: $(DEV) ## Run ruff and mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

export: $(DEV) ## Write robustci/ from the notebooks
	$(PY) -m docs export

notebooks: export ## Run and clean the notebooks in place (some: NBS="nbs/index.ipynb nbs/graph")
	$(PY) -m docs refresh $(NBS)

readme: $(DEV) ## Write README.md from the outputs stored in nbs/index.ipynb
	$(PY) -m docs readme

docs: $(DEV) $(KATEX) ## Run the notebooks and build the site in _docs/
	$(PY) -m docs run
	$(PY) -m docs site

docs-quick: $(DEV) $(KATEX) ## Build the site from the outputs stored in the notebooks
	$(PY) -m docs site --stored

lab: $(DEV) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab --ip=127.0.0.1 $(if $(filter 0,$(shell id -u)),--allow-root) $(FLAGS) nbs

explore: $(DEV) ## Serve the widgets on 127.0.0.1 (PORT=8866, FLAGS=--no-browser)
	$(PY) -m docs.explore --port=$(PORT) $(FLAGS)

bench: $(DEV) ## Measure into bench/results/ (some: TOPICS="a b")
	@mkdir -p bench/results _proc/bench
	@status=0; for topic in $(TOPICS); do \
	  echo "bench/$$topic.py"; \
	  if $(PY) "bench/$$topic.py" > "_proc/bench/$$topic.md" && test -s "_proc/bench/$$topic.md"; \
	  then mv "_proc/bench/$$topic.md" bench/results/; \
	  else echo "bench/$$topic.py failed or printed nothing; its results are unchanged" >&2; status=1; \
	  fi; \
	done; exit $$status

# Steps of `make test`

check-export: $(DEV)
	$(PY) -m docs check-export

site: $(DEV) $(KATEX)
	$(PY) -m docs check-readme
	$(PY) -m docs site

# By way of the sdist, so that a file missing from it shows.
wheel: $(DEV)
	rm -rf _proc/dist robustci.egg-info
	$(PY) -m build --quiet --outdir _proc/dist
	rm -rf robustci.egg-info

# These two are made anew each time, so that they hold nothing that the wheel no longer asks for.
NEW_ENV = $(PY) -m venv --clear --without-pip _proc/$@ && \
  PYTHONPATH= $(PY) -m pip --python _proc/$@/bin/python install --quiet --no-compile

reader-env: wheel
	$(NEW_ENV) --constraint requirements-dev.txt $(WHEEL)"[notebooks]"

oldest-env: wheel
	$(NEW_ENV) $(WHEEL) $(OLDEST_VERSIONS) $$(grep -E '^(mpmath|pytest)==' requirements-dev.txt)

# Set-up

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "robustci needs Python 3.11 or later; name one with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv "$(VENV)"

$(BASE): requirements-dev.txt | $(VENV)/pyvenv.cfg
	$(PY) -m pip install --quiet --constraint requirements-dev.txt numpy scipy
	@touch $@

# Most of these packages' modules are never imported, and compiling them all takes minutes.
$(DEV): requirements-dev.txt | $(VENV)/pyvenv.cfg
	$(PY) -m pip install --quiet --no-compile --requirement requirements-dev.txt
	@touch $@

$(KATEX):
	@command -v npm > /dev/null || \
	  { echo "The site's maths needs Node.js and npm; install them and run this again." >&2; exit 1; }
	@mkdir -p _proc
	npm install --prefix _proc --no-save --no-package-lock --no-audit --no-fund katex@$(KATEX_VERSION)
	@touch $@

chromium:
	@if [ -n "$(CHROMIUM)" ]; then \
	  command -v "$(CHROMIUM)" > /dev/null || \
	    { echo "CHROMIUM=$(CHROMIUM) is not a program; give the path of Chromium or Chrome." >&2; exit 1; }; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get > /dev/null; then \
	  apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; \
	else \
	  echo "The browser tests need Chromium or Chrome. Install one (on Debian: sudo apt-get install" \
	    "chromium), or name it with CHROMIUM=/path/to/browser." >&2; exit 1; \
	fi
