PYTHON ?= python3
# The package index of a CPU or CUDA build of torch, as pytorch.org lists them. Empty: pip's default build.
TORCH_INDEX ?=
BIN := .venv/bin
INSTALLED := .venv/installed

# These reach the recipes through the environment, so neither make nor a shell expands anything in them.
override ARGS := $(value ARGS)
override SWEEP := $(value SWEEP)
export ARGS SWEEP

TRAIN := $(BIN)/python -c 'import os, shlex, sys; from marl.cli.main import main; \
	sys.exit(main(["train", *sys.argv[1:], *shlex.split(os.environ["ARGS"])]))'

.PHONY: help install train sweep test lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

install: $(INSTALLED) ## Build .venv (TORCH_INDEX=URL chooses a CPU or CUDA build of torch)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) $$(grep '^torch==' constraints.txt)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

train: $(INSTALLED) ## Train a policy, then schedule a case study with it (ARGS="shop=dual seed=1")
	@$(TRAIN) demo=true

sweep: $(INSTALLED) ## Run a preset of conf/sweep and compare its runs (SWEEP=hierarchies)
	@test -n "$$SWEEP" || { echo "give SWEEP=NAME, one of:" $(basename $(notdir $(wildcard conf/sweep/*))) >&2; exit 2; }
	@$(TRAIN) -m "sweep=$$SWEEP"; trained=$$?; [ $$trained -le 2 ] && [ -d "runs/$$SWEEP" ] && \
	$(BIN)/marl compare "runs/$$SWEEP" --out "runs/$$SWEEP/report" || exit; exit $$trained

test: $(INSTALLED) ## Run the tests
	$(BIN)/pytest

lint: $(INSTALLED) ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
