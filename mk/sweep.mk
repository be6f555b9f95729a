# The long runs behind docs/internals/guarantees.md. ONLY="lock- cell-set" keeps to the scenarios whose names begin so.

.PHONY: sweep sweep-changes scale

sweep: $(BUILD)/tests/bin/sweep $(RELEASED_HLOCK)
	$< tests/crashes/sweep.scenarios $(ONLY)

sweep-changes: $(BUILD)/tests/bin/sweep $(RELEASED_HLOCK)
	$< --changes tests/crashes/sweep.scenarios $(ONLY)

scale: $(BUILD)/tests/bin/scale $(BUILD)/hlock
	$< $(BUILD)/hlock
