# The README's picture, and the C examples that the tutorial points to.

.PHONY: readme-picture

readme-picture: $(BUILD)/hlock
	scripts/draw-queue.sh '$(abspath $(BUILD))' >$(BUILD)/queue.svg
	mv $(BUILD)/queue.svg docs/images/queue.svg

C_EXAMPLES := $(addprefix $(BUILD)/tests/bin/,journal bank)

test-programs: $(C_EXAMPLES)

$(C_EXAMPLES): $(BUILD)/tests/bin/%: $(BUILD)/examples/%.o $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(LINK) $< -L$(BUILD) -lhlock -Wl,-rpath,$(abspath $(BUILD)) -o $@
