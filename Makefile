# make         run the notebooks at a quick size, into results/quick
# make paper   run them at full size, and refresh the committed notebooks, figures/ and requirements-lock.txt
# make book    render the docs and the committed notebooks, as results/book/index.html
# make test    run the tests
# make test-lowest   the same, at the lowest versions that pyproject.toml declares
# make lint    run ruff, mypy and import-linter
# make lab     open JupyterLab on working copies of the notebooks, in lab/
#
# ONLY="2 8" picks notebooks. PYTHON=python3.13 picks the interpreter from which .venv is made.

PYTHON ?= python3
DIFFNET_DATA ?= $(CURDIR)/data/downloads
export DIFFNET_DATA

# The active environment, or else .venv. Conda activates "base" unasked, so that one is left alone.
ENVIRONMENT := $(or $(VIRTUAL_ENV),$(if $(filter base,$(CONDA_DEFAULT_ENV)),,$(CONDA_PREFIX)),.venv)
RUN := "$(ENVIRONMENT)/bin/python"
STAMP := "$(ENVIRONMENT)/.diffnet-installed"

.PHONY: notebooks paper book test test-lowest lint lab install

notebooks: install
	@$(RUN) notebooks/run_notebooks.py $(ONLY)

paper: install
	@$(RUN) notebooks/run_notebooks.py --paper $(ONLY)

# Built afresh, since Sphinx would keep removed pages, and not repeat the warnings of unchanged ones.
book: install
	rm -rf results/book results/doctrees docs/generated
	$(RUN) -m sphinx --quiet --fail-on-warning --conf-dir docs/book --doctree-dir results/doctrees . results/book
	@echo "Open results/book/index.html"

test: install
	$(RUN) -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# Every "name>=version" becomes an exact pin, in an environment of its own.
# That scikit-learn's estimator checks cannot be imported beside anndata without SCIPY_ARRAY_API.
test-lowest:
	"$(PYTHON)" -m venv .venv-lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --disable-pip-version-check --constraint .venv-lowest/pins.txt --editable ".[dev]"
	SCIPY_ARRAY_API=1 NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" .venv-lowest/bin/python -m pytest --numprocesses auto

lint: install
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	"$(ENVIRONMENT)/bin/lint-imports" --no-cache

lab: install
	@$(RUN) notebooks/open_lab.py

# The stamp is compared in the shell because make's own rules cannot name a path with a space in it.
# It records the checkout too, since an editable install points at one.
install:
	@set -e; wanted="$$(pwd -P; cksum pyproject.toml)"; \
	if [ "$$wanted" != "$$(cat $(STAMP) 2>/dev/null)" ]; then \
		if [ -x $(RUN) ]; then python=$(RUN); else python="$(PYTHON)"; fi; \
		"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
			echo "diffnet needs Python 3.11 or later. Outside any environment, run: make PYTHON=python3.11" >&2; \
			exit 1; }; \
		echo "Installing diffnet into $(ENVIRONMENT)"; \
		[ -x $(RUN) ] || "$$python" -m venv "$(ENVIRONMENT)"; \
		$(RUN) -m pip --version >/dev/null 2>&1 || $(RUN) -m ensurepip; \
		$(RUN) -m pip install --disable-pip-version-check --editable ".[dev]"; \
		echo "$$wanted" > $(STAMP); \
	fi
