# The README's picture, the generated part of hlock.1, and the C examples that the tutorial points to.

.PHONY: readme-picture man

# The page is committed, since a cross-compiled command cannot be run to make it.
man: $(BUILD)/hlock
	scripts/man-page.sh $< docs/man/hlock.1 >$(BUILD)/hlock.1
	mv $(BUILD)/hlock.1 docs/man/hlock.1

readme-picture: $(BUILD)/hlock
	scripts/draw-queue.sh '$(abspath $(BUILD))' >$(BUILD)/queue.svg
	mv $(BUILD)/queue.svg docs/images/queue.svg

C_EXAMPLES := $(addprefix $(BUILD)/tests/bin/,journal bank)

test-programs: $(C_EXAMPLES)

$(C_EXAMPLES): $(BUILD)/tests/bin/%: $(BUILD)/examples/%.o $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(LINK) $< -L$(BUILD) -lhlock -Wl,-rpath,$(abspath $(BUILD)) -o $@
