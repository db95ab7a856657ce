PYTHON ?= python3
# The package index of a CPU or CUDA build of torch, as pytorch.org lists them. Empty: pip's default build.
TORCH_INDEX ?=
BIN := .venv/bin
INSTALLED := .venv/installed
KUBERNETES := $(CURDIR)/.venv/kubernetes

# These reach the recipes through the environment, so neither make nor a shell expands anything in them.
override ARGS := $(value ARGS)
override SWEEP := $(value SWEEP)
override PAPER := $(value PAPER)
override CLUSTER := $(value CLUSTER)
override DRY_RUN := $(value DRY_RUN)
export ARGS SWEEP PAPER CLUSTER DRY_RUN

MARL := $(BIN)/python -c 'import os, shlex, sys; from marl.cli.main import main; \
	sys.exit(main([*sys.argv[1:], *shlex.split(os.environ["ARGS"])]))'
TRAIN := $(MARL) train
# Each file's tests share their fixtures, so they stay in one process. A restarted one would repeat a test that hung.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --max-worker-restart 0
WHERE := $${CLUSTER:+"cluster=$$CLUSTER"} $$(case "$$DRY_RUN" in ""|0|no|false) ;; *) echo ++cluster.dry_run=true;; esac)

.PHONY: help install train train-cluster sweep study reproduce test test-slow test-cluster lint docs

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

install: $(INSTALLED) ## Build .venv (TORCH_INDEX=URL chooses a CPU or CUDA build of torch)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) $$(grep '^torch==' constraints.txt)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

train: $(INSTALLED) ## Train a policy, then schedule a case study with it (ARGS="shop=dual seed=1")
	@$(TRAIN) demo=true

train-cluster: $(INSTALLED) ## Submit one run (CLUSTER=slurm or kubernetes; DRY_RUN=1 prints it instead)
	@case "$$CLUSTER" in slurm|kubernetes|existing) ;; *) echo "give CLUSTER=slurm, kubernetes or existing" >&2; exit 2;; esac
	@$(TRAIN) $(WHERE)

sweep: $(INSTALLED) ## Run a preset of conf/sweep and compare its runs (SWEEP=hierarchies, and CLUSTER= as above)
	@test -n "$$SWEEP" || { echo "give SWEEP=NAME, one of:" $(basename $(notdir $(wildcard conf/sweep/*))) >&2; exit 2; }
	@$(TRAIN) -m "sweep=$$SWEEP" compare=true $(WHERE)

# All methods have 8 seeds. The two shops where that leaves a question open have 16, and the methods of a question
# that is open at either count have 32. With a cap on the seeds, the comparison corrects for these three looks.
seeds = 'seed=range($1)' comparison.max_seeds=$1 $(WHERE)
MESSAGES := sweep=algorithms method=mappo hierarchy.messages=1 hydra.sweep.dir=runs/messages

study: $(INSTALLED) ## Ask what each part of a hierarchy and each algorithm is worth (three hours, or CLUSTER=slurm)
	@for sweep in sweep=hierarchies sweep=algorithms "$(MESSAGES)"; do \
		$(TRAIN) $$sweep $(WHERE) && $(TRAIN) $$sweep shop=blocking,dual_dynamic $(call seeds,16) || exit; done
	@$(TRAIN) sweep=hierarchies shop=blocking hierarchy=job_machine,flat $(call seeds,32)
	@$(TRAIN) sweep=algorithms shop=blocking $(call seeds,32)
	@$(TRAIN) $(MESSAGES) shop=blocking,dual_dynamic $(call seeds,32)
	@$(TRAIN) sweep=hierarchies shop=dual_dynamic hierarchy=full,job_factory_machine,job_machine,flat $(call seeds,32)
	@$(TRAIN) sweep=algorithms shop=dual_dynamic method=mappo,ippo,happo $(call seeds,32)
	@$(BIN)/marl compare runs/hierarchies runs/algorithms runs/messages --count 500 --out runs/study

reproduce: $(INSTALLED) ## Rerun a paper (PAPER=gdrl): at laptop scale, or with CLUSTER= at the paper's own
	@test -n "$$PAPER" || { echo "give PAPER=NAME, one of: mocarl hmappo hdg gdrl dmrlig" >&2; exit 2; }
	@scale=$${CLUSTER:+paper}; scale=$${scale:-laptop}; \
		$(MARL) reproduce "$$PAPER" --scale $$scale --out "runs/$${PAPER}_$$scale" $(WHERE)

test: $(INSTALLED) ## Run the quick tests
	$(PYTEST)

test-slow: $(INSTALLED) ## Run the tests that train for longer or start other processes
	$(PYTEST) -m slow

test-cluster: $(INSTALLED) ## Test on a Slurm of two nodes and a Kubernetes API server, both on this machine (needs root)
	{ command -v slurmctld && command -v ip; } >/dev/null || { apt-get update -qq && \
		apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge iproute2; }
	@# Without micromamba, the Kubernetes tests say what they need.
	command -v kube-apiserver >/dev/null || test -x "$(KUBERNETES)/bin/kube-apiserver" || ! command -v micromamba >/dev/null || \
		micromamba create --yes --quiet --prefix "$(KUBERNETES)" --channel conda-forge kubernetes-server kubernetes-client etcd
	@# Slurm and a Ray cluster listen on every interface, so they get a network of their own, with loopback only.
	PATH="$(KUBERNETES)/bin:$$PATH" unshare --net --pid --fork --kill-child --mount-proc sh -c \
		'ip link set lo up && ip addr add 127.0.0.2/8 dev lo && $(BIN)/pytest -m "slurm or kubernetes"; exit $$?'

lint: $(INSTALLED) ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED) ## Make docs/reference.md and the tutorial's notebook again
	$(BIN)/python -m marl.cli.reference > docs/reference.md
	$(BIN)/python -m tests.notebook docs/tutorial.md examples/tutorial.ipynb
