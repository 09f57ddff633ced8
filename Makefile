PYTHON ?= python3
PYTEST = OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long test-lowest test-napari lint docs benchmarks

demo: .venv-demo/installed
	.venv-demo/bin/suretune demo

test: .venv/installed
	$(PYTEST) -m "not long"

test-long: .venv/installed
	$(PYTEST) -m long

# On the lowest versions that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/pip install --quiet --editable ".[dev]" $$($(PYTHON) tests/lowest_versions.py)
	$(subst .venv,.venv-lowest,$(PYTEST)) -m "not long"

# From a wheel, in an environment of its own. Without a screen it needs Xvfb, as .ci/run shows.
test-napari:
	$(PYTHON) -m venv .venv-napari
	.venv-napari/bin/pip install --quiet --no-compile ".[napari]" hypothesis pytest-qt scikit-image
	.venv-napari/bin/pip install --quiet --no-deps --force-reinstall .
	$(if $(DISPLAY),,xvfb-run -a) .venv-napari/bin/pytest tests/test_napari.py

lint: .venv/installed
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

docs: .venv/installed
	.venv/bin/mkdocs build

benchmarks: .venv/installed
	.venv/bin/pip install --quiet --editable ".[benchmarks]"
	.venv/bin/python benchmarks/speed.py
	.venv/bin/python benchmarks/waiting.py
	.venv/bin/python benchmarks/many_parameters.py
	.venv/bin/python benchmarks/volumes.py
	.venv/bin/python benchmarks/default_quality.py
	.venv/bin/python benchmarks/honesty.py
	.venv/bin/python benchmarks/large_image.py
	.venv/bin/python benchmarks/identification.py
	.venv/bin/python benchmarks/denoise_quality.py
	.venv/bin/python benchmarks/deblur_quality.py
	.venv/bin/python benchmarks/blind.py
	.venv/bin/python benchmarks/trend_speed.py
	.venv/bin/python benchmarks/trend_quality.py
	.venv/bin/python benchmarks/real_trends.py
	.venv/bin/python benchmarks/real_tables.py
	.venv/bin/python benchmarks/sparse_data.py
	.venv/bin/python benchmarks/inverse.py
	.venv/bin/python benchmarks/large_table.py
	.venv/bin/python benchmarks/family_speed.py
	.venv/bin/python benchmarks/family_quality.py

# The demo has an environment of its own, with only what a user installs.
.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --no-compile --editable ".[dev]"
	touch $@
