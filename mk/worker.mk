# The command with a lock that excludes nobody, by which tests/commands/worker.bats shows that workers notice.
BROKEN_HLOCK := $(BUILD)/tests/bin/hlock-broken

test-programs: $(BROKEN_HLOCK)

$(BROKEN_HLOCK): $(TOOL_OBJECTS) $(BUILD)/tests/commands/broken/lock.o $(BUILD)/libhlock.a
	@mkdir -p $(@D)
	$(LINK) -Wl,--wrap=hlock_lock,--wrap=hlock_convert $^ $(TOOL_LIBS) -o $@
