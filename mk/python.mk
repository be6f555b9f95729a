# `make python` builds the package into $(BUILD)/python, for the tests and the benchmark. Users have pip build it.

PYTHON ?= /usr/bin/python3

EXTENSION := bindings/python/extension
PYTHON_BUILD := $(BUILD)/python
PYTHON_RUN = PYTHONPATH=$(abspath $(PYTHON_BUILD)) PYTHONDONTWRITEBYTECODE=1 $(PYTHON)
PYTHON_INCLUDE = -isystem $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))')

listed_in = $(shell grep -v '^[^-a-z]' $(EXTENSION)/$(1))

EXTENSION_SOURCES := $(wildcard $(EXTENSION)/*.c)
EXTENSION_OBJECTS := $(patsubst %.c,$(PYTHON_BUILD)/objects/%.o,$(EXTENSION_SOURCES))
PYTHON_MODULES := $(patsubst bindings/python/%,$(PYTHON_BUILD)/%,$(wildcard bindings/python/hlock/*.py*))

.PHONY: python python-objects lint-python bench-python bench-python-check

python: $(PYTHON_BUILD)/hlock/_hlock.abi3.so $(PYTHON_MODULES) $(PYTHON_BUILD)/hlock/py.typed
python-objects: $(EXTENSION_OBJECTS)

$(PYTHON_BUILD)/objects/%.o: %.c $(EXTENSION)/compile-flags.txt
	@mkdir -p $(@D)
	$(COMPILE) $(call listed_in,compile-flags.txt) $(PYTHON_INCLUDE) -c $< -o $@

$(PYTHON_BUILD)/hlock/_hlock.abi3.so: $(EXTENSION_OBJECTS) $(BUILD)/libhlock.a $(EXTENSION)/exports.map
	@mkdir -p $(@D)
	$(LINK) -shared $(filter %.o %.a,$^) $(call listed_in,link-flags.txt) -o $@

$(PYTHON_BUILD)/hlock/%: bindings/python/hlock/%
	@mkdir -p $(@D)
	cp $< $@

# ---- make test ----

# A sanitized extension would need a sanitized interpreter.
test-programs: $(if $(findstring -fsanitize,$(CFLAGS)),,python $(BUILD)/tests/bin/cpp_holder)

$(BUILD)/tests/bin/cpp_holder: tests/python/cpp_holder.cpp $(wildcard bindings/cpp/*.hpp bindings/cpp/*/*.hpp) $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(TEST_CXX) $(WARNINGS) $(CPPFLAGS) $(LDFLAGS) $< $(CPP_LIBS) -o $@

# ---- make lint ----

LINT_FLAGS += $(PYTHON_INCLUDE)
LINTED_PYTHON = $(filter %.py,$(LINTED))
MYPY_CACHE = $(abspath $(BUILD))/mypy

# stubtest keeps its cache in the folder where it runs.
lint-python:
	@echo Python
	@echo $(LINTED_PYTHON) | xargs -r $(PYTHON) -m flake8
	@[ -z '$(filter bindings/python/% %.py,$(LINTED))' ] || { \
		$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/strict WARNINGS='$(STRICT_WARNINGS)' python-objects && \
		$(MAKE) --no-print-directory --silent python && \
		$(PYTHON) -m mypy --strict --no-error-summary --cache-dir $(MYPY_CACHE) bindings/python/hlock examples/*.py && \
		cd $(PYTHON_BUILD) && $(PYTHON) -B -m mypy.stubtest --concise --ignore-unused-allowlist \
			--allowlist $(CURDIR)/bindings/python/stubtest-allowlist.txt hlock; }

# ---- make bench ----

bench-python:
	@scripts/need-packages.sh bench
	@$(MAKE) --no-print-directory --silent python
	@$(PYTHON_RUN) bench/python/bench.py

bench-check: bench-python-check

bench-python-check: python
	$(PYTHON_RUN) bench/python/bench.py --quick >/dev/null
