PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = $(wildcard generator/*.py generator/*/*.py generator/*/*/*.py templates/*.j2 templates/*/*.j2 templates/*/*/*.j2) setup.py pyproject.toml

.PHONY: run test test-slow test-oldest kernels lint benchmark clean

run: $(VENV)/kernels.stamp
	$(BIN)/spinorbit orbits mercury

test: $(VENV)/kernels.stamp $(VENV)/test.stamp
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/kernels.stamp $(VENV)/test.stamp
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow

# The tests with each dependency at its lower bound, in a copy of the checkout.
test-oldest:
	rm -rf build/oldest && mkdir -p build/oldest && git ls-files -z | xargs -0 tar cf - | tar xf - -C build/oldest
	grep -oE '"[A-Za-z0-9]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' | sort -u > build/oldest/bounds.txt
	bounds=$(abspath build/oldest/bounds.txt); \
	PIP_CONSTRAINT=$$bounds PIP_BUILD_CONSTRAINT=$$bounds $(MAKE) -C build/oldest test VENV=.venv

kernels: $(VENV)/kernels.stamp

# mypy sees the generator where a wheel puts it, inside the package.
lint: $(VENV)/kernels.stamp $(VENV)/test.stamp $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R spinorbit build/typed/ && cp -R generator build/typed/spinorbit/
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml spinorbit

benchmark: $(VENV)/kernels.stamp $(VENV)/benchmark.stamp
	$(BIN)/python benchmarks/period_map.py
	$(BIN)/python benchmarks/bodies.py
	$(BIN)/python benchmarks/arcs.py
	$(BIN)/python benchmarks/compilation.py
	$(BIN)/python benchmarks/systems.py
	$(BIN)/python benchmarks/long_histories.py
	$(BIN)/python benchmarks/tidal_heat.py
	$(BIN)/python benchmarks/memory.py
	$(BIN)/python benchmarks/tumble.py

clean:
	rm -rf build/*/ dist *.egg-info spinorbit/kernels/*.so $(VENV)/*.stamp

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installing runs the generator and the compiler. Only a verbose pip passes on their progress.
$(VENV)/kernels.stamp: $(SOURCES) | $(BIN)/python
	@rm -f $@; echo "Installing into $(VENV). Log: $(VENV)/install.log"
	@{ $(BIN)/python -m pip install --verbose --no-compile --editable . && touch $@; } 2>&1 \
		| tee $(VENV)/install.log | grep --line-buffered -o 'spinorbit: compil.*' || true
	@test -e $@ || { echo "Installation failed. The first errors in its log:"; \
		grep -i -m 10 'error:' $(VENV)/install.log || tail -n 20 $(VENV)/install.log; exit 1; }

# An extra's packages alone, so that nothing is compiled twice.
$(VENV)/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; extras = tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']; print(*extras['$*'], sep='\n')" > $(VENV)/$*.txt
	$(BIN)/python -m pip install --quiet --no-compile --only-binary :all: --requirement $(VENV)/$*.txt
	touch $@
