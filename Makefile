# The first of these Pythons that is installed, or a message that names them.
python_among = $(or $(firstword $(foreach version,$(1),$(shell command -v python$(version);))),$(error \
	This needs one of these versions of Python: $(1). Install one, or name it, as in make PYTHON=/opt/bin/python3))
# Numba and h5py need a wheel for it. A plain python3 comes first, since a loaded module is that.
SUPPORTED := 3.14 3.13 3.12 3.11
PLAIN := $(shell python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null)
PYTHON ?= $(if $(filter $(PLAIN),$(SUPPORTED)),python3,$(call python_among,$(SUPPORTED)))
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# The tests start hundreds of processes, and without bytecode each would compile what it imports.
unexport PYTHONDONTWRITEBYTECODE

OUT ?= out$(if $(QUICK),/quick)

# With QUICK=1, demo, paper and benchmark run at a small size.
.PHONY: demo paper docs test test-slow test-lowest test-manual test-browser test-icet test-cluster test-image lint validate benchmark clean

# Tests keep both cores busy, and BLAS's threads then spin as they wait for each other. test-slow and
# test-cluster keep the threads, and so compare the bits of a process that has them with the command's.
test test-lowest test-manual test-browser test-icet: export OMP_NUM_THREADS := 1

demo: $(VENV)/.run  ## The S-shaped caloric curve, in a minute or two on two cores
	mkdir -p $(OUT)
	sqens run examples/demo.toml -o $(OUT)/demo.h5 -n 2 $(if $(QUICK),--set run.sweeps=1e5)
	sqens analyze $(OUT)/demo.h5
	sqens plot $(OUT)/demo.h5 -o $(OUT)/demo.png

paper: $(VENV)/.run  ## Every figure of the paper, and the larger lattices. It resumes after a stop
	paper/run.sh $(OUT)/paper
	paper/draw.sh $(OUT)/paper

docs: $(VENV)/.docs  ## The manual, as site/index.html
	mkdocs build --strict

test: $(VENV)/.test  ## The quick tests, some of them under mpiexec
	pytest -n 2 --dist worksteal -m 'not (slow or mpi or validate or cluster or browser or manual or icet)'
	MPIEXEC_TIMEOUT=240 mpiexec -n 3 pytest -q -p no:cacheprovider --with-mpi -m mpi tests/mpi

test-slow: $(VENV)/.test  ## Whole jobs that are stopped and killed, the kernels of many models, and the longer statistics
	pytest -n 2 --dist worksteal -m slow

LOWEST := $(abspath $(VENV))-lowest

test-lowest: $(LOWEST)/.test  ## The quick tests of input and storage, on the lowest allowed versions
	$(LOWEST)/bin/pytest -n 2 --dist worksteal --disable-warnings \
		tests/spec tests/storage tests/test_api_inputs.py tests/importing/test_atat.py \
		tests/cli/test_init.py tests/cli/test_main.py tests/cli/test_options.py \
		tests/kernels/test_cache.py tests/user_models/test_siblings.py tests/report/test_configuration.py

$(LOWEST)/.test: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt \
		--editable '.[mpich]' hypothesis pytest pytest-mpi pytest-xdist
	touch $@

test-manual: $(VENV)/.manual  ## The commands of the README and the manual, and the examples, at small sizes. It needs pdflatex
	pytest -n 2 --dist worksteal -m manual

test-browser: $(VENV)/.browser  ## The report in headless Chromium, which must be on PATH
	pytest -m browser tests/report

test-icet: $(VENV)/.icet  ## The importer against icet, which needs a C++ compiler
	pytest -m icet tests/importing

MPIO := $(abspath $(VENV))-mpio
CLUSTER_PACKAGES := gcc iproute2 libhdf5-openmpi-dev munge openmpi-bin pkg-config slurm-client \
	slurmctld slurmd

test-cluster: $(VENV)/.test $(MPIO)/.test  ## A real SLURM, two MPIs, two hosts and parallel HDF5
	MPICH_PYTHON=$(BIN)/python $(MPIO)/bin/pytest -n 2 --dist worksteal -m cluster tests/cluster
	mpiexec.openmpi --oversubscribe --allow-run-as-root --timeout 240 -n 3 \
		$(MPIO)/bin/pytest -q -p no:cacheprovider --with-mpi -m mpi tests/mpi

test-image:  ## Build the Dockerfile without a container engine, and run the demo in it
	tests/cluster/prepare.sh packages buildah mmdebstrap
	tests/cluster/image.sh

# The steps of other targets that .ci/run takes early, or once for all.
.PHONY: cluster-packages system-packages icet-wheel all-extras lowest-environment mpio-environment
all-extras: $(VENV)/.all
lowest-environment: $(LOWEST)/.test
mpio-environment: $(MPIO)/.test

cluster-packages:
	tests/cluster/prepare.sh packages $(CLUSTER_PACKAGES)

system-packages:
	tests/cluster/prepare.sh packages $(CLUSTER_PACKAGES) \
		$(if $(shell command -v pdflatex),,texlive-latex-base) $(if $(shell command -v chromium),,chromium)

WHEELS := $(abspath $(VENV))-wheels

icet-wheel: | $(BIN)/python
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir $(WHEELS) icet

$(MPIO)/.test: pyproject.toml | cluster-packages
	tests/cluster/prepare.sh mpio $(MPIO) $(PYTHON)
	touch $@

lint: $(VENV)/.lint
	ruff check .
	ruff format --check .
	mypy
	lint-imports

validate: $(VENV)/.test  ## The long studies. It resumes, and the code may be edited meanwhile
	python -m tests.validate $(OUT)/validate $(STUDIES)

benchmark: $(VENV)/.benchmark  ## Our speed beside other programs, and all other timings
	python -m benchmarks.answer
	python -m benchmarks.speed
	python -m benchmarks.plain
	python -m benchmarks.declared
	python -m benchmarks.expansions
	python -m benchmarks.heisenberg
	python -m benchmarks.scaling
	python -m benchmarks.replay
	python -m benchmarks.forecast
	python -m benchmarks.ladders
	python -m benchmarks.analysis

clean:
	rm -rf $(VENV) $(LOWEST) $(MPIO) $(WHEELS) out build dist site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# An install takes its version from git, and results store it, so each commit renews the install.
COMMITS := $(wildcard $(shell git rev-parse --git-path logs/HEAD 2>/dev/null))

EXTRAS.run := mpich
EXTRAS.test := mpich,test
EXTRAS.browser := mpich,test,browser
EXTRAS.benchmark := mpich,test,benchmark,icet
EXTRAS.manual := $(EXTRAS.benchmark)
EXTRAS.docs := docs
EXTRAS.lint := mpich,test,lint
EXTRAS.icet := mpich,test,icet
EXTRAS.all := mpich,test,benchmark,browser,docs,icet

# An install also serves the targets that need less.
SERVES.lint := run test
SERVES.all := run test browser benchmark manual docs icet

$(addprefix $(VENV)/.,run test browser benchmark manual docs lint icet all): $(VENV)/.%: pyproject.toml $(COMMITS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(addprefix --find-links=,$(wildcard $(WHEELS))) --editable '.[$(EXTRAS.$*)]'
	touch $@ $(addprefix $(VENV)/.,$(SERVES.$*))
