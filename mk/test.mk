# `make test` finds its tests by where they are. AREA is a folder that is named after what it tests.
#
#   tests/AREA/NAME.bats            run by bats; each starts with `load ../helpers` (see tests/helpers.bash)
#   tests/AREA/NAME_test.c          a cmocka program, linked with the objects of the library and of the command, so
#                                   that inner functions are in reach
#   tests/python/NAME_test.py       run by pytest (see tests/python/conftest.py)
#   tests/AREA/programs/NAME.c      a program for bats files to drive, linked with the shared library as it ships;
#   tests/AREA/programs/NAME/*.c    both kinds are built into $(BUILD)/tests/bin, which is on a test's PATH
#   tests/support/*.c               C shared by all of those: #include "tests/support/NAME.h"
#   scripts/packages.txt            the Debian packages that all this needs
#
# `make test ONLY="rules cell_test scripts/"` runs only rules.bats, cell_test.c and the suites in tests/scripts.
# A program that needs another library says so with:  $(TEST_BIN)/NAME: TEST_LIBS += -lfoo
# Anything else that must be built first is added with:  test-programs: FILE

TEST_BIN := $(BUILD)/tests/bin
TEST_SUPPORT := $(BUILD)/tests/libsupport.a
TEST_FIXTURE := $(BUILD)/tests/libfixture.a
TEST_TOOLS := $(BUILD)/tests/libtools.a
TEST_LIBS := -lrt -ldl -lm

objects_of = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $(1)))

UNIT_TESTS := $(patsubst %.c,$(TEST_BIN)/%,$(notdir $(wildcard tests/*/*_test.c)))
TEST_PROGRAM_NAMES := $(basename $(notdir $(wildcard tests/*/programs/*)))
TEST_PROGRAMS := $(TEST_PROGRAM_NAMES:%=$(TEST_BIN)/%)

.PHONY: test test-programs

# The build is a second make so that it starts only once the packages are there, under -j too.
test:
	@scripts/need-packages.sh test
	@$(MAKE) --no-print-directory --silent test-programs
	@BUILD='$(BUILD)' tests/run.sh $(ONLY)

test-programs: all $(UNIT_TESTS) $(TEST_PROGRAMS)

# The fixture is apart because it needs cmocka, which other targets do not have.
$(TEST_FIXTURE): $(call objects_of,tests/support/fixture*.c)
$(TEST_SUPPORT): $(filter-out $(BUILD)/tests/support/fixture%,$(call objects_of,tests/support/*.c))
$(TEST_TOOLS): $(filter-out $(BUILD)/tools/main.o,$(TOOL_OBJECTS))
$(TEST_FIXTURE) $(TEST_SUPPORT) $(TEST_TOOLS):
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

$(foreach test,$(UNIT_TESTS),$(eval $(test): $(call objects_of,tests/*/$(notdir $(test)).c)))

$(UNIT_TESTS): $(LIB_OBJECTS) $(TEST_FIXTURE) $(TEST_SUPPORT) $(TEST_TOOLS)
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) -lcmocka $(TOOL_LIBS) $(TEST_LIBS) -o $@

$(foreach name,$(TEST_PROGRAM_NAMES),\
	$(eval $(TEST_BIN)/$(name): $(call objects_of,tests/*/programs/$(name).c tests/*/programs/$(name)/*.c)))

$(TEST_PROGRAMS): $(TEST_SUPPORT) $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) -L$(BUILD) -lhlock -Wl,-rpath,$(abspath $(BUILD)) $(TEST_LIBS) -o $@
