# What release 1.0.0 promised, tested against the release itself. tests/release/1.0.0 has its source, so no history is needed.

RELEASED := tests/release/1.0.0
RELEASED_TREE := $(BUILD)/tests/1.0.0
RELEASED_HLOCK := $(BUILD)/tests/bin/hlock-1.0.0
RELEASED_CALLER := $(BUILD)/tests/bin/every_call

test-programs: $(RELEASED_HLOCK) $(RELEASED_CALLER)

# With the machine's own compiler, whatever this build uses. Its libraries are left in $(RELEASED_TREE)/out.
$(RELEASED_HLOCK): $(RELEASED)/source.tar.xz
	rm -rf $(RELEASED_TREE)
	mkdir -p $(RELEASED_TREE) $(@D)
	tar -xJf $< -C $(RELEASED_TREE)
	$(MAKE) -C $(RELEASED_TREE) BUILD=out CC=cc CFLAGS=-O0 CPPFLAGS= LDFLAGS= all
	cp $(RELEASED_TREE)/out/hlock $@

# Compiled and linked against 1.0.0, with no run path: a test chooses the library.
$(RELEASED_CALLER): $(RELEASED)/every_call.c $(RELEASED_HLOCK)
	cc -Wall -Wextra -I$(RELEASED_TREE)/lib $< -L$(RELEASED_TREE)/out -lhlock -o $@

.PHONY: abi-check

# On a build of its own, since abidiff sees types only through debug information.
abi-check:
	@scripts/need-packages.sh build test
	@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/abi CFLAGS=-g $(BUILD)/abi/libhlock.so
	@scripts/abi-check.sh $(BUILD)/abi/libhlock.so lib/hlock.h
