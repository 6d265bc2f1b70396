# Every target sets up its own environment in $(VENV); it needs only Python 3.11+.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WITH_SCREEN := sh scripts/with-screen.sh
# pip installs, since it follows the user's own index settings.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
# Modules are compiled when first imported, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check docs pictures benchmark install-check compatibility screen

demo: $(VENV)/.has-demo
	$(BIN)/spatial-filters demo

test: $(VENV)/.has-dev screen
	$(WITH_SCREEN) $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

check: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate --imports src/napari_spatial_filters/napari.yaml

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.has-demo
	$(WITH_SCREEN) $(BIN)/python scripts/pictures.py
	$(WITH_SCREEN) $(BIN)/python scripts/everyday_pictures.py
	$(WITH_SCREEN) $(BIN)/python scripts/fibre_pictures.py

# `make benchmark ONLY=quality` runs one.
ONLY ?= speed whole_jobs everyday fibres methods scaling denoise quality viewer large tiff_memory czi_memory
benchmark: $(VENV)/.has-benchmark
	for name in $(ONLY); do $(WITH_SCREEN) $(BIN)/python benchmarks/$$name.py || exit; done

install-check: $(VENV)/.has-pip screen
	$(WITH_SCREEN) $(BIN)/python scripts/check_install.py

compatibility: $(VENV)/.has-pip
	$(INSTALL) uv
	UV=$(BIN)/uv $(WITH_SCREEN) sh scripts/compatibility.sh

# Installs what a window needs, once, before parallel jobs would each try to.
screen:
	$(WITH_SCREEN) true

$(VENV)/.has-pip:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --upgrade "pip>=25.1" build
	touch $@

$(VENV)/.has-demo: pyproject.toml $(VENV)/.has-pip
	$(INSTALL) --editable ".[all]"
	touch $@

$(VENV)/.has-dev: $(VENV)/.has-demo
	$(INSTALL) --group test --group interop --group check --group docs
	touch $@

$(VENV)/.has-benchmark: $(VENV)/.has-demo
	$(INSTALL) --group benchmark
	touch $@
