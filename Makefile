PYTHON ?= python3

.PHONY: demo test-data test test-long test-oldest lint bench

demo: .venv-demo/ready
	.venv-demo/bin/impec-brainseg demo

# The public files that tests and benchmarks read. IMPEC_BRAINSEG_MIRROR is honoured.
test-data: .venv/ready
	PYTHONPATH=Testing .venv/bin/python -m support.public_data

# Each core runs tests already, and memory that is kept need not be faulted in again.
test test-long test-oldest: export OPENBLAS_NUM_THREADS = 1
test test-long test-oldest: export MALLOC_MMAP_MAX_ = 0
test test-long test-oldest: export MALLOC_TRIM_THRESHOLD_ = 1000000000

test: .venv/ready
	.venv/bin/python -m pytest -n 2 --dist loadfile -m "not long"

test-long: .venv/ready .venv-ants/ready
	.venv/bin/python -m pytest -n 2 --dist loadfile -m long

# The library on the oldest versions that Slicer 5.10 bundles.
test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python -m pytest -n 2 --dist loadfile Testing/unit Testing/phantom Testing/real/test_atlas_versions.py

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

BENCH ?= atlas registration commands search verdicts refinement kinds atrophy thickness change studies connectome histology real_sections errors fusion markers surgery injuries alignment
bench: .venv-bench/ready
	for name in $(BENCH); do PYTHONPATH=Testing .venv-bench/bin/python -m benchmarks.$$name || exit 1; done

# These three run inside an installed Slicer: give SLICER=PATH.
.PHONY: test-desktop bench-panel pictures
DESKTOP = PYTHONPATH=Testing $(PYTHON) -m desktop.launch "$(SLICER)"

test-desktop:
	$(DESKTOP)

bench-panel:
	$(DESKTOP) benchmarks.panel

pictures:
	$(DESKTOP) desktop.pictures

.venv-demo/ready: WHAT = .
.venv/ready: WHAT = '.[dev]'
.venv-bench/ready: WHAT = '.[bench,surfaces]'
.venv-oldest/ready: WHAT = '.[test,surfaces]' -c .ci/oldest.txt

# antspyx holds numpy and scipy back, so the tests run it in an environment of its own.
.venv-ants/ready:
	$(PYTHON) -m venv .venv-ants
	.venv-ants/bin/python -m pip install --quiet antspyx
	touch $@

%/ready: pyproject.toml .ci/oldest.txt
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable $(WHAT)
	touch $@
