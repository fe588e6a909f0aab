PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: help demo test lint docs dashboards bench wheel up down system-packages

help:  ## list these commands
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 12

demo: $(VENV)/.base  ## set up, and analyse a simulated night
	@$(BIN)/eupnea demo --out build/demo

test: lint  ## set up, and run every check and test
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.dev  ## ruff, mypy and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev  ## write the topic and settings references from the code
	$(BIN)/python -m scripts.reference

dashboards: $(VENV)/.dev  ## write Grafana's dashboards
	$(BIN)/python -m grafana.build

bench: $(VENV)/.dev .venv-baselines/.ready  ## measure speed and memory beside the baselines; ARGS picks some
	$(BIN)/python -m benchmarks $(ARGS)

wheel: $(VENV)/.dev  ## build the wheel in dist/
	$(BIN)/python -m build --wheel

up:  ## start the overnight stack; needs only Docker
	sh deploy/up.sh

down:  ## stop it
	sh deploy/up.sh down

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Eupnea needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	@echo "Installing Eupnea and its Python packages in $(VENV)"
	@$(PIP) -e .
	@touch $@

# PyAudio compiles against portaudio19-dev. Without it the microphone tests skip, or under CI fail.
$(VENV)/.dev: pyproject.toml | $(BIN)/python system-packages
	@echo "Installing Eupnea with its test, sensor and training packages in $(VENV)"
	@$(PIP) -e '.[dev,sensors,train,cluster]'
	@$(PIP) -e '.[microphone]' || echo "PyAudio could not be built; the microphone tests will be skipped."
	@touch $@ $(VENV)/.base

.venv-baselines/.ready: benchmarks/requirements.txt
	@echo "Installing the benchmarks' baselines in $(@D)"
	@$(PYTHON) -m venv $(@D)
	@$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@

system-packages:
	@sh scripts/debian-packages.sh
