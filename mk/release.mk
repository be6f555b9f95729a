# What each release promised, tested against the release itself. tests/release/VERSION has its source, so no history is
# needed. Tests find its command as hlock-VERSION, its source in $(BUILD)/tests/VERSION, and its libraries in out/ there.

RELEASES := 1.0.0 1.1.0
RELEASED_HLOCK := $(RELEASES:%=$(BUILD)/tests/bin/hlock-%)
RELEASED_CALLER := $(BUILD)/tests/bin/every_call

# $(call make_release,VERSION): with the machine's own compiler, whatever this build uses.
make_release = -C $(BUILD)/tests/$(1) BUILD=out CC=cc CFLAGS=-O0 CPPFLAGS= LDFLAGS=

test-programs: $(RELEASED_HLOCK) $(RELEASED_CALLER)

$(RELEASED_HLOCK): $(BUILD)/tests/bin/hlock-%: tests/release/%/source.tar.xz
	rm -rf $(BUILD)/tests/$*
	mkdir -p $(BUILD)/tests/$* $(@D)
	tar -xJf $< -C $(BUILD)/tests/$*
	$(MAKE) $(call make_release,$*) all
	cp $(BUILD)/tests/$*/out/hlock $@

# Compiled and linked against 1.0.0, with no run path: a test chooses the library.
$(RELEASED_CALLER): tests/release/1.0.0/every_call.c $(BUILD)/tests/bin/hlock-1.0.0
	cc -Wall -Wextra -I$(BUILD)/tests/1.0.0/lib $< -L$(BUILD)/tests/1.0.0/out -lhlock -o $@

.PHONY: abi-check

# On a build of its own, since abidiff sees types only through debug information.
abi-check:
	@scripts/need-packages.sh build test
	@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/abi CFLAGS=-g $(BUILD)/abi/libhlock.so
	@scripts/abi-check.sh $(BUILD)/abi/libhlock.so lib/hlock.h
