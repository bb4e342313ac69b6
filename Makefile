# Each target first sets up a local environment: see docs/install.md.
# SCALAR=real picks the real PETSc build, and ARGS is passed on to the command.
# BACKEND=petsc sets a control of MUMPS in PETSc's global options, which makes the KSP the default.
RUN = SCALAR=$(SCALAR) scripts/in-environment
ifeq ($(BACKEND),petsc)
export PETSC_OPTIONS += -rim_dolfinx_mat_mumps_icntl_6 0 -options_left 0
endif

.PHONY: demo test test-slow test-parallel lint lint-cpp sanitize docs docs-serve bench stress lock clean

demo:
	@$(RUN) python demos/disc.py

test:
	@$(RUN) python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow:
	@$(RUN) python -m pytest -n 2 --dist worksteal -m slow $(ARGS)

# Three ranks make uneven shares and groups, and give a rank two neighbours. The rest need only two.
ON_THREE = tests/differential tests/faults tests/multigrid tests/problems tests/saving \
	$(patsubst %,tests/solvers/test_%.py,arguments backends completeness definite)
PARALLEL = python -m pytest -q -p no:cacheprovider -m parallel $(ARGS)

test-parallel:
	@$(RUN) mpiexec -n 3 $(PARALLEL) $(ON_THREE) \
		tests/estimates/test_adaptivity.py::test_a_re_entrant_edge_in_three_dimensions
	@$(RUN) mpiexec -n 2 $(PARALLEL) $(addprefix --ignore=,$(ON_THREE))

lint:
	@$(RUN) ruff check
	@$(RUN) ruff format --check
	@$(RUN) mypy

lint-cpp:
	@$(RUN) scripts/check-kernel lint

# The kernel's tests, on a build with the address and undefined-behaviour sanitizers.
sanitize:
	@$(RUN) scripts/check-kernel sanitize

# The manual as a site, in build/site. Any warning, such as for a broken link, fails it.
docs:
	@$(RUN) scripts/site build --strict $(ARGS)

docs-serve:
	@$(RUN) scripts/site serve $(ARGS)

bench:
	@$(RUN) python -m benchmarks $(ARGS)

stress:
	@$(RUN) python -m tests.differential.stress $(ARGS)

# Needs uv. ARGS=--upgrade moves to the newest releases.
lock:
	uv pip compile pyproject.toml --all-extras --python-version 3.12 \
		--python-platform x86_64-manylinux_2_34 \
		--no-header --no-annotate --quiet --output-file requirements.lock $(ARGS)

clean:
	rm -rf .venv-* .hypothesis .mypy_cache .pytest_cache .ruff_cache build dist
