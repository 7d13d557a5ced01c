BIN := .venv/bin
RANKS ?= 2

.PHONY: install demo demos test test-long test-complex test-wheel lint site tutorials paper bench bench-large clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt scripts/install.sh
	sh scripts/install.sh
	touch $@

.venv-complex/installed: pyproject.toml constraints.txt scripts/install.sh
	sh scripts/install.sh complex
	touch $@

demo: install
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/thtlaplace demo -o results/demo --overwrite

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal -m 'not long'

test-long: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal -m long

test-complex: .venv-complex/installed
	OPENBLAS_NUM_THREADS=1 .venv-complex/bin/python -m pytest -n 2 \
		tests/krylov tests/parabolic/test_methods.py tests/general tests/aquifer/test_sensitivity.py

test-wheel: install
	sh scripts/try_wheel.sh

paper: install
	for script in contours fields tables inversion costs; do $(BIN)/python demos/paper/$$script.py || exit 1; done

demos: install
	for script in site_campaign fractured_aquifer buried_channel stacked_aquifers leaking_wall; do $(BIN)/python demos/$$script.py || exit 1; done

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt furo latex2mathml myst-parser sphinx
	touch $@

site: .venv/docs-installed
	$(BIN)/python docs/tools/write_reference.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs site

tutorials: install
	$(BIN)/python docs/tools/run_tutorials.py

bench: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	for script in campaigns forward opengeosys ttim_peer pcga scaling rate_record long_operation large_record delayed_storage diagnosis facies faults few_wells alarms memory scattered_prior calibration; do \
		$(BIN)/python benchmarks/$$script.py || exit 1; done

bench-large: install
	$(BIN)/python benchmarks/memory.py invert-million invert-20000-readings invert-104000-readings
	$(BIN)/python benchmarks/shared_mesh.py

clean:
	rm -rf .venv .venv-complex build dist site *.egg-info
