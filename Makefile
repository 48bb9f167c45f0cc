PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n 2
# Between them, these play every kind of world and every built-in rule.
KERNEL_TESTS := $(addprefix tests/env/,simulator generation test_vector.py) \
	$(addprefix tests/agents/,test_every_agent.py test_kernel_agent.py bayes ceiling)
# Without the speed-ups nothing is cached, so these are the kernels' tests that start no process.
PLAIN_NUMBA_TESTS := $(addprefix tests/env/,simulator support test_vector.py test_parallel.py) \
	$(addprefix tests/agents/,test_every_agent.py test_kernel_agent.py) \
	$(addprefix tests/benchmarks/episodes/,test_golden.py test_users.py)
# The tests start hundreds of processes, each of which would otherwise compile every module again.
unexport PYTHONDONTWRITEBYTECODE
# Building a package from source would take long, and would most often fail.
INSTALL := $(BIN)/pip install --only-binary :all:
CANNOT_INSTALL = { echo "Error: pip could not install what 'make $(MAKECMDGOALS)' needs, for the reason \
	above. If a package has no version for this Python, run 'rm -r .venv' and then \
	'make $(MAKECMDGOALS) PYTHON=python3.11'." >&2; exit 1; }

.PHONY: check-python bench test test-expensive test-plain-numba test-outside test-libraries \
	lint format wheel docs results

bench: .venv/installed
	$(BIN)/fog-offload bench $(ARGS)

test: .venv/dev-installed
	$(PYTEST) --dist worksteal -m "not expensive"

# The second pass runs the kernels as plain Python, which checks every array index.
test-expensive: .venv/dev-installed
	$(PYTEST) --dist loadscope -m expensive
	NUMBA_DISABLE_JIT=1 $(PYTEST) --dist worksteal -m "not full_size and not expensive" $(KERNEL_TESTS)

test-plain-numba: .venv/dev-installed
	FOG_OFFLOAD_SPEEDUPS=0 $(PYTEST) --dist loadscope -m "not full_size and not expensive" \
		$(PLAIN_NUMBA_TESTS)

# Needs Chromium, pdflatex and poppler-utils.
test-outside: .venv/dev-installed
	$(PYTEST) --dist loadscope tests/outside

# Tianshou needs older versions of some packages, so tests/libraries has a venv of its own.
test-libraries: .venv-libraries/installed
	.venv-libraries/bin/pytest -q -n 2 tests/libraries

lint: .venv/dev-installed build/packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	MYPYPATH=build/packages $(BIN)/mypy -p fog_offload_env -p fog_offload_agents \
		-p fog_offload_benchmarks -p docs.regenerate

docs: .venv/dev-installed build/packages
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

results: .venv/dev-installed
	$(BIN)/python -m docs.regenerate $(ARGS)

# mypy and MkDocs find a package by its folder's name, so they get links under the import names.
build/packages:
	mkdir -p $@
	ln -s ../../agents $@/fog_offload_agents
	ln -s ../../benchmarks $@/fog_offload_benchmarks

wheel: .venv/dev-installed
	.ci/wheel

format: .venv/dev-installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

check-python:
	@.ci/check-python "$(PYTHON)" "$(origin PYTHON)"

$(BIN)/pip: | check-python
	$(PYTHON) -m venv .venv

# Some of the tested versions have no wheels for Intel Macs, or for a Python newer than they are.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@$(INSTALL) -c constraints.txt -e . || { \
		echo "The tested versions could not be installed. Trying the newest ones instead." >&2; \
		$(INSTALL) -e .; } || $(CANNOT_INSTALL)
	touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/pip
	@$(INSTALL) --no-compile -c constraints.txt -e ".[dev]" || $(CANNOT_INSTALL)
	touch $@ .venv/installed

.venv-libraries/installed: pyproject.toml tests/libraries/requirements.txt | $(BIN)/pip
	$(BIN)/python -m venv --clear .venv-libraries
	.venv-libraries/bin/pip install --no-compile -r tests/libraries/requirements.txt -e ".[multi,onnx]"
	touch $@
