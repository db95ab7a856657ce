PYTHON ?= python3
# The package index of a CPU or CUDA build of torch, as pytorch.org lists them. Empty: pip's default build.
TORCH_INDEX ?=
BIN := .venv/bin
INSTALLED := .venv/installed

# ARGS reaches the recipe through the environment, so make expands nothing in it.
override ARGS := $(value ARGS)
export ARGS

.PHONY: help install train test lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

install: $(INSTALLED) ## Build .venv (TORCH_INDEX=URL chooses a CPU or CUDA build of torch)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) $$(grep '^torch==' constraints.txt)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

train: $(INSTALLED) ## Train a policy, then schedule a case study with it (ARGS="shop=dual seed=1")
	@$(BIN)/python -c 'import os, shlex; from marl.cli.main import main; \
	raise SystemExit(main(["train", "demo=true", *shlex.split(os.environ["ARGS"])]))'

test: $(INSTALLED) ## Run the tests
	$(BIN)/pytest

lint: $(INSTALLED) ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
