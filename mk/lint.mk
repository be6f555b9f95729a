# `make lint` checks the whole tree; `make lint FILES="lib/base/path.c tests/locks/rules.bats"` checks only those files.
# Code that needs a flag to be seen at all says so with:  LINT_FLAGS += -DNAME

STRICT_WARNINGS := -Werror -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wundef -Wvla -Wwrite-strings -Wcast-qual

LINTED = $(or $(FILES),$(shell find * .ci -type f -not -path 'build/*' -not -path '$(BUILD)/*' | sort))
LINTED_C = $(filter %.c %.h %.cc %.cpp %.hpp,$(LINTED))
LINTED_SHELL = $(filter %.sh %.bash %.bats .ci/run share/bash-completion/%,$(LINTED))

.PHONY: lint lint-format lint-tidy lint-shell lint-warnings lint-layers format

lint:
	@scripts/need-packages.sh lint test bench
	@$(MAKE) --no-print-directory --keep-going $(if $(FILES),,lint-layers) lint-format lint-shell lint-warnings lint-tidy lint-cpp \
		lint-python

lint-layers:
	@echo layers
	@scripts/check-layers.sh

lint-format:
	@echo clang-format
	@echo $(LINTED_C) | xargs -r clang-format --dry-run --Werror

lint-shell:
	@echo shellcheck
	@echo $(LINTED_SHELL) | xargs -r shellcheck

# A whole build, since some warnings come only from the optimiser. Tests are left out, as are users' own builds.
lint-warnings:
	@echo strict warnings
	@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/strict WARNINGS='$(STRICT_WARNINGS)' \
		$(if $(FILES),$(patsubst %.c,$(BUILD)/strict/%.o,$(filter $(LIB_SOURCES) $(TOOL_SOURCES),$(FILES))) Makefile,all)

# Its count of the warnings that it suppressed in system headers is noise.
lint-tidy: SHELL := bash
lint-tidy:
	@echo clang-tidy
	@set -o pipefail; echo $(filter %.c,$(LINTED)) | xargs -r -n 1 | \
		xargs -r -P "$$(nproc)" -I {} clang-tidy --quiet {} -- $(BASE_FLAGS) $(LINT_FLAGS) 2>&1 | \
		sed '/^[0-9]* warnings\{0,1\} generated/d'

format:
	@echo $(LINTED_C) | xargs -r clang-format -i
