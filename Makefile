PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv/peers/bin
BENCHMARKS := startup microgrid control steps site_actors districts operations thermal feeders feeder_proofs real_networks parking islands scaling reading sizing equalities

.PHONY: demo test lint docs constraints bench bench-peers

demo: .venv/.runs
	$(BIN)/gridswarm simulate campus

test: .venv/.tests
	$(BIN)/python -m compileall -q platform actors
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir .venv/doctrees docs site

# The newest versions that pyproject.toml allows. Run .ci/run on them before you commit the file.
constraints:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/pip install --quiet --editable '.[test]'
	.venv/newest/bin/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

# QUICK=--quick checks that the benchmarks run, without measuring much.
bench: bench-peers
	for name in $(BENCHMARKS); do $(BIN)/python tests/benchmarks/$$name.py $(QUICK) || exit; done

# pandapower races in the tests' environment, since it needs an older pandas than PyPSA.
bench-peers: .venv/.tests .venv/.peers
	for name in search environment flow planning sizing; do $(PEERS)/python tests/benchmarks/peers_$$name.py $(QUICK) || exit; done
	$(BIN)/python tests/benchmarks/peers_flow.py $(QUICK)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q platform actors
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@

.venv/.tests: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]' --constraint constraints.txt
	touch $@ .venv/.runs .venv/.docs

.venv/.peers: pyproject.toml tests/benchmarks/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/peers
	$(PEERS)/pip install --quiet --editable . --requirement tests/benchmarks/requirements.txt
	$(PEERS)/pip install --quiet --no-deps mealpy
	touch $@
