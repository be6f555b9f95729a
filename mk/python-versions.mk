# `make python-versions` has pip install the package into each of these CPythons, and runs tests/python on that copy.
# PYTHON_VERSIONS="3.14 3.14t" picks others, where t is the free-threaded build. ONLY picks suites, as for `make test`.

PYTHON_VERSIONS ?= 3.10 newest

.PHONY: python-versions

python-versions:
ifeq ($(shell command -v micromamba),)
	@echo "skipped: python-versions: needs micromamba"
else
	@scripts/need-packages.sh build test
	@$(MAKE) --no-print-directory --silent test-programs
	@failed=; for version in $(PYTHON_VERSIONS); do \
		BUILD='$(BUILD)' scripts/test-on-python.sh $$version $(or $(ONLY),python/) || failed="$$failed $$version"; \
	done; [ -z "$$failed" ] || { echo "FAILED on Python:$$failed"; exit 1; }
endif
