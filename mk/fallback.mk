# The command and the library as they are where the C library has no sem_clockwait, for tests/segment/fallback.bats.
FALLBACK := $(BUILD)/tests/fallback
FALLBACK_OBJECTS := $(filter-out $(BUILD)/lib/base/sleep.o,$(LIB_OBJECTS)) $(FALLBACK)/sleep.o

test-programs: $(FALLBACK)/hlock $(FALLBACK)/$(SONAME)

$(FALLBACK)/sleep.o: lib/base/sleep.c
	@mkdir -p $(@D)
	$(COMPILE) -fPIC -DHLOCK_WITHOUT_SEM_CLOCKWAIT -c $< -o $@

$(FALLBACK)/libhlock.a: $(FALLBACK_OBJECTS)

$(FALLBACK)/hlock: $(TOOL_OBJECTS) $(FALLBACK)/libhlock.a
	$(LINK) $^ $(TOOL_LIBS) -o $@

$(FALLBACK)/$(SONAME): $(FALLBACK_OBJECTS)
	$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,--version-script,lib/libhlock.map $^ -lrt -ldl -o $@
