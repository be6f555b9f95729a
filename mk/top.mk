# top is compiled against ncurses's header if there is one (CPPFLAGS=-DHLOCK_WITHOUT_NCURSES leaves it out), and
# loads the library when it starts. dlopen is in libdl before glibc 2.34.
TOOL_LIBS += -ldl

TOP_SCREEN := $(BUILD)/tools/commands/top/screen.o
TOP_NO_SCREEN := $(BUILD)/tests/screen_without_ncurses.o

test-programs: $(BUILD)/tests/bin/hlock-without-ncurses

$(TOP_NO_SCREEN): tools/commands/top/screen.c
	@mkdir -p $(@D)
	$(COMPILE) -DHLOCK_WITHOUT_NCURSES -c $< -o $@

$(BUILD)/tests/bin/hlock-without-ncurses: $(filter-out $(TOP_SCREEN),$(TOOL_OBJECTS)) $(TOP_NO_SCREEN) $(BUILD)/libhlock.a
	@mkdir -p $(@D)
	$(LINK) $^ $(TOOL_LIBS) -o $@
