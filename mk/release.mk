# What each release promised, tested against the release itself. tests/release/VERSION has its source, so no history is
# needed. Tests find its command as hlock-VERSION, its source in $(BUILD)/tests/VERSION, and its libraries in out/ there.

RELEASES := 1.0.0 1.1.0
RELEASED_HLOCK := $(RELEASES:%=$(BUILD)/tests/bin/hlock-%)
RELEASED_CALLERS := $(RELEASES:%=$(BUILD)/tests/bin/every_call-%)

# $(call make_release,VERSION): with the machine's own compiler, whatever this build uses.
make_release = -C $(BUILD)/tests/$(1) BUILD=out CC=cc CFLAGS=-O0 CPPFLAGS= LDFLAGS=

test-programs: $(RELEASED_HLOCK) $(RELEASED_CALLERS)

$(RELEASED_HLOCK): $(BUILD)/tests/bin/hlock-%: tests/release/%/source.tar.xz
	rm -rf $(BUILD)/tests/$*
	mkdir -p $(BUILD)/tests/$* $(@D)
	tar -xJf $< -C $(BUILD)/tests/$*
	$(MAKE) $(call make_release,$*) all
	cp $(BUILD)/tests/$*/out/hlock $@

# Compiled and linked against the release, with no run path: a test chooses the library.
$(RELEASED_CALLERS): $(BUILD)/tests/bin/every_call-%: tests/release/%/every_call.c tests/release/every_call.h $(BUILD)/tests/bin/hlock-%
	cc -Wall -Wextra -I$(BUILD)/tests/$*/lib $< -L$(BUILD)/tests/$*/out -lhlock -o $@

# ---- What 1.1.0 added: the bindings, and PostgreSQL ----

TREE_1.1.0 := $(BUILD)/tests/1.1.0
PACKAGE_1.1.0 := $(TREE_1.1.0)/out/python/hlock/_hlock.abi3.so
PROGRAMS_1.1.0 := $(addprefix $(BUILD)/tests/bin/,cpp_user-old-headers last_users-1.1.0)

# No suite that runs under a sanitizer uses them.
test-programs: $(if $(findstring -fsanitize,$(CFLAGS)),,$(PACKAGE_1.1.0) $(PROGRAMS_1.1.0) $(BUILD)/tests/bin/cpp_user-new-headers)

$(PACKAGE_1.1.0) $(PROGRAMS_1.1.0): $(BUILD)/tests/bin/hlock-1.1.0

# That release left <time.h> to Python.h, which from 3.13 does not include it.
$(PACKAGE_1.1.0):
	$(MAKE) $(call make_release,1.1.0) CPPFLAGS='-include time.h' python

$(BUILD)/tests/bin/last_users-1.1.0: tests/release/making/last_users.c
	cc -pthread -I$(TREE_1.1.0)/lib -Wl,--wrap=latch_release $< $$(find $(TREE_1.1.0)/out/lib -name '*.o') -lrt -ldl -o $@

$(BUILD)/tests/bin/cpp_user-old-headers: tests/release/1.1.0/user.cpp
	c++ -std=c++17 -pthread -Wall -Wextra -I$(TREE_1.1.0)/lib -I$(TREE_1.1.0)/bindings/cpp $< -L$(TREE_1.1.0)/out -lhlock -o $@

$(BUILD)/tests/bin/cpp_user-new-headers: tests/release/1.1.0/user.cpp $(wildcard bindings/cpp/*.hpp bindings/cpp/*/*.hpp) $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(TEST_CXX) $(WARNINGS) $(CPPFLAGS) $(LDFLAGS) $< $(CPP_LIBS) -o $@

.PHONY: abi-check

# On a build of its own, since abidiff sees types only through debug information.
abi-check:
	@scripts/need-packages.sh build test
	@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/abi CFLAGS=-g $(BUILD)/abi/libhlock.so
	@scripts/abi-check.sh $(BUILD)/abi/libhlock.so lib/hlock.h $(RELEASES)
