PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CHECKS := build/checks
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Installing leaves each module to be compiled when it is first imported, so the result must be kept.
unexport PYTHONDONTWRITEBYTECODE
# The test workers already fill the cores, and the libraries' idle threads spin.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1 TF_NUM_INTEROP_THREADS=1

.PHONY: help web demo test lint docs dashboards bench wheel up down system-packages
.PHONY: check-grafana check-home-assistant check-arm64

help:  ## list these commands
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 22

web: $(VENV)/.base  ## set up, and open the page on which to drop a night's files
	@$(BIN)/eupnea web $(ARGS)

demo: $(VENV)/.base  ## set up, and analyse a simulated night
	@$(BIN)/eupnea demo --out build/demo

test: lint  ## set up, and run every check and test
	@sh scripts/compose-2.sh $(CURDIR)/build/compose
	$(ONE_THREAD) $(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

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

check-grafana: $(VENV)/.dev $(CHECKS)/grafana/panels.js  ## draw the dashboards with Grafana's panels; needs npm
	$(BIN)/python -m checks.grafana $(CHECKS)/grafana

check-home-assistant: $(VENV)/.dev $(CHECKS)/home-assistant/.ready  ## give a real Home Assistant the discovery
	$(BIN)/python -m checks.home_assistant $(CHECKS)/home-assistant/bin/python

check-arm64: $(VENV)/.dev $(CHECKS)/arm64/.ready  ## compare a night's summary on emulated arm64 with this machine's
	$(BIN)/python -m checks.arm64 $(CHECKS)/arm64

up:  ## start the overnight stack; needs only Docker
	sh deploy/up.sh

down:  ## stop it
	sh deploy/up.sh down

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Eupnea needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	@echo "Installing Eupnea and its Python packages in $(VENV)"
	@$(BIN)/python -m pip install --disable-pip-version-check --no-compile -e .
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

$(CHECKS)/grafana/.ready: checks/grafana/package.json
	@echo "Installing Grafana's components in $(@D)"
	@mkdir -p $(@D) && cp $< $(@D)
	@cd $(@D) && npm install --silent --no-audit --no-fund --no-package-lock --ignore-scripts
	@touch $@

$(CHECKS)/grafana/panels.js: checks/grafana/panels.jsx $(CHECKS)/grafana/.ready
	@NODE_PATH=$(@D)/node_modules $(@D)/node_modules/.bin/esbuild $< --bundle --jsx=automatic --log-level=error \
		--define:process.env.NODE_ENV='"production"' --define:global=window --loader:.ttf=empty --outfile=$@

# Home Assistant 2024.3 is the last for Python 3.11.
$(CHECKS)/home-assistant/.ready: checks/home_assistant/requirements.txt
	@echo "Installing Home Assistant in $(@D)"
	@$(PYTHON) -m venv $(@D)
	@$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps homeassistant==2024.3.3
	@touch $@

$(CHECKS)/arm64/.ready: checks/arm64/install.sh deploy/requirements.txt | $(BIN)/python
	@echo "Installing an emulator, and Python and the image's packages for arm64, in $(@D)"
	@sh $< $(@D) $(BIN)/python
	@touch $@

system-packages:
	@sh scripts/debian-packages.sh
