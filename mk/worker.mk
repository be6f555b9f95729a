# The command with a lock that excludes nobody, by which tests/commands/worker.bats shows that workers notice.
BROKEN_HLOCK := $(BUILD)/tests/bin/hlock-broken

test-programs: $(BROKEN_HLOCK)

# Not every linker has --wrap.
$(BUILD)/tests/libhlock-renamed.a: $(BUILD)/libhlock.a
	@mkdir -p $(@D)
	$(OBJCOPY) --redefine-sym hlock_lock=real_hlock_lock --redefine-sym hlock_convert=real_hlock_convert $< $@

$(BROKEN_HLOCK): $(TOOL_OBJECTS) $(BUILD)/tests/commands/broken/lock.o $(BUILD)/tests/libhlock-renamed.a
	@mkdir -p $(@D)
	$(LINK) $^ $(TOOL_LIBS) -o $@
