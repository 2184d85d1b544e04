PYTHON ?= python3
BIN := .venv/bin
PACKAGES := engine offline emulator clients configs validation benchmarks cli

.PHONY: demo test lint test-slow bench docs reference clean

demo: .venv/installed
	$(BIN)/fadeline demo

# The tests start hundreds of processes, which must not each compile the source or spin up a pool of BLAS threads.
test: lint
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

# mypy and import-linter cannot follow the package-dir table, so they read the packages through a folder of links.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typed/fadeline
	for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/typed/fadeline/$$package; done
	ln -sfn ../../manual .venv/typed/manual
	cd .venv/typed && ../bin/mypy --config-file ../../pyproject.toml -p fadeline -p manual
	cd .venv/typed && ../bin/lint-imports --no-logo --no-cache ../../pyproject.toml

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 -m slow

bench: .venv/installed
	$(BIN)/fadeline bench

# The manual as a site, in build/site. A broken link or anchor fails, as does a page that docs/index.md leaves out.
docs: .venv/installed-docs
	$(BIN)/mkdocs build

reference: .venv/installed
	$(BIN)/python -m manual

clean:
	rm -rf .venv build *.egg-info

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-docs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed .venv/installed-docs
