# `make portability` builds each port below with nothing but the variables that a user would give, and runs suites on it.
# ONLY="musl arm64" picks ports. It expects an x86-64 machine.

PORTS := musl glibc-2.28 arm64 32-bit time64 lto-gcc lto-clang static
PORTS_DIR := $(abspath $(BUILD))/ports
OLD_GLIBC := $(PORTS_DIR)/old-glibc

# Debian has no micromamba to install, so a port that needs it is left out without it, unless it is asked for by name.
LEFT_OUT = $(if $(ONLY)$(shell command -v micromamba),,glibc-2.28)

musl_VARIABLES := CC=musl-gcc
glibc-2.28_VARIABLES := CC=$(OLD_GLIBC)/cc
arm64_VARIABLES := CC=aarch64-linux-gnu-gcc-12
32-bit_VARIABLES := CFLAGS=-m32
time64_VARIABLES := CFLAGS='-m32 -O2' CPPFLAGS=-D_TIME_BITS=64
lto-gcc_VARIABLES := CFLAGS='-O2 -g -flto'
lto-clang_VARIABLES := CC=clang CFLAGS='-O2 -g -flto'
static_VARIABLES := LDFLAGS=-static

glibc-2.28_EMULATOR := $(OLD_GLIBC)/run
arm64_EMULATOR := qemu-aarch64 -L /usr/aarch64-linux-gnu
32-bit_EMULATOR := qemu-i386
time64_EMULATOR := qemu-i386

# Every port runs PORT_SUITES, and then its own. The programs are those of tests/*/programs that the suites drive.
PORT_SUITES := port worker marks run
musl_SUITES := busybox rules deadlock sem cell threads run_signals
glibc-2.28_SUITES := old_glibc deadlock sem threads
arm64_SUITES := deadlock sem cell threads
32-bit_SUITES := deadlock sem cell
time64_SUITES := time64 sem
lto-gcc_SUITES := threads
lto-clang_SUITES := threads

musl_PROGRAMS := stress signal_log
glibc-2.28_PROGRAMS := stress
arm64_PROGRAMS := stress
time64_PROGRAMS := promises
lto-gcc_PROGRAMS := stress
lto-clang_PROGRAMS := stress

.PHONY: portability lintian $(PORTS:%=port-%)

portability:
	@scripts/need-packages.sh build test portability
	@$(MAKE) --no-print-directory --silent all
	@failed=; for target in $(addprefix port-,$(filter-out $(LEFT_OUT),$(or $(ONLY),$(PORTS)))) $(if $(ONLY),,lintian); do \
		$(MAKE) --no-print-directory --silent $$target || failed="$$failed $$target"; \
	done; [ -z "$$failed" ] || { echo "FAILED:$$failed"; exit 1; }
	@$(if $(LEFT_OUT),echo "skipped: $(LEFT_OUT): needs micromamba")

$(PORTS:%=port-%): port-%:
	@echo "=== make $($*_VARIABLES)"
	@$(MAKE) BUILD=$(PORTS_DIR)/$* $($*_VARIABLES) all $(addprefix $(PORTS_DIR)/$*/tests/bin/,hlock-broken $($*_PROGRAMS))
	@PORT=$* USUAL_BUILD=$(abspath $(BUILD)) EMULATOR='$($*_EMULATOR)' \
		tests/portability/run.sh $(PORTS_DIR)/$* $(PORT_SUITES) $($*_SUITES)

port-glibc-2.28: $(OLD_GLIBC)/cc

$(OLD_GLIBC)/cc: scripts/old-glibc.sh
	$< $(@D)

# This link is all that Debian's gcc-multilib adds to gcc-12-multilib, and that package conflicts with cross compilers.
port-32-bit port-time64: export C_INCLUDE_PATH := $(PORTS_DIR)/include
port-32-bit port-time64: | $(PORTS_DIR)/include/asm

$(PORTS_DIR)/include/asm:
	mkdir -p $(@D)
	ln -s /usr/include/x86_64-linux-gnu/asm $@

lintian: all
	@echo "=== lintian"
	@package=$$(scripts/deb.sh $(BUILD) $(VERSION)) && lintian --allow-root --fail-on error "$$package"
