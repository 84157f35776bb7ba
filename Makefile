# Needs only Python 3.11 or later. Each target installs what it uses into $(VENV).

PYTHON ?= python3
VENV ?= .venv
ARGS ?=
BASELINE ?= build/baseline/.venv/bin/kupon

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
# On every core, which pip's own compiling is not. Where Python may not write bytecode, each command would
# otherwise compile all that it imports. Some libraries ship files that are not meant to compile.
COMPILE := $(BIN)/python -m compileall -qq -j 0 $(VENV)/lib contracts shared services || true
# Whole files to a worker, since a file's tests share their servers.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile

.PHONY: help demo install test test-slow test-install test-containers test-lowest lint contracts translations bench up down constraints wheels
.DELETE_ON_ERROR:

help: ## Show this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.kupon ## Run all the indices over a made-up market, and open the console
	$(BIN)/kupon demo $(ARGS)

install: $(VENV)/.tools ## Install Kupon and the developer's tools

test: install ## Run the quick tests: no Docker, no browser
	$(PYTEST) $(ARGS)

test-slow: install ## Run the tests that need Chromium, LibreOffice, Redis, PostgreSQL or minutes
	$(PYTEST) -m 'slow and not containers' --ignore tests/system/install $(ARGS)

test-install: install ## Install the wheel and a git URL outside the checkout, and run the demo
	$(BIN)/python -m pytest -m slow tests/system/install $(ARGS)

test-containers: install ## Run the whole stack in containers, and the compose file
	$(BIN)/python -m pytest -m containers tests/system/containers $(ARGS)

test-lowest: install ## Install each dependency at its lower bound, in a temporary folder, and test with those
	PYTHON=$(BIN)/python PIP=$(BIN)/pip infra/lowest

lint: install ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy infra/translations # Apart, since infra/bench has a __main__ too.
	$(BIN)/lint-imports

contracts: install ## Write the files of contracts/ that are made from the code
	$(BIN)/python -m kupon_log.asyncapi > contracts/asyncapi.json
	$(BIN)/python infra/codes.py > contracts/codes.json

translations: install ## Bring the Russian catalogue up to date, and list what it lacks
	$(BIN)/python infra/translations

bench: install $(BASELINE) ## Measure speed and memory, side by side with release 0.1
	$(BIN)/python infra/bench --baseline $(BASELINE) $(ARGS)

build/baseline/.venv/bin/kupon:
	mkdir -p build/baseline
	git archive 3a05cc2 | tar -x -C build/baseline
	$(MAKE) -C build/baseline VENV=.venv .venv/.kupon

up: ## Start the platform in containers
	@infra/stack up

down: ## Stop it, and keep its data
	@infra/stack down

# Python before 3.11.3, as Debian 12 has, also needs async-timeout.
wheels: install ## Download what the container and install tests need, to run them with no network
	$(BIN)/python -m pip download --quiet --no-build-isolation --constraint constraints.txt \
		--dest build/wheels '.[postgres,s3]' hatchling pytest async-timeout

constraints: $(BIN)/python ## Pin every dependency anew, from a clean resolve
	$(BIN)/python -m pip install --quiet uv
	printf 'hatchling\neditables\n' | $(BIN)/uv pip compile pyproject.toml - --extra dev --upgrade --quiet \
		--python-version 3.11 --no-annotate --custom-compile-command 'make constraints' --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Kupon needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# An isolated build would take the newest build backend, whatever the constraints say.
$(VENV)/.kupon: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Kupon into $(VENV). The first time takes about a minute."
	@$(INSTALL) hatchling editables
	@$(INSTALL) --no-build-isolation --editable .
	@$(COMPILE)
	@touch $@

$(VENV)/.tools: $(VENV)/.kupon
	@echo "Installing the developer's tools into $(VENV)."
	@$(INSTALL) --no-build-isolation --editable '.[dev]'
	@$(COMPILE)
	@touch $@
