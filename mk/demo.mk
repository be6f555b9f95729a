.PHONY: demo

# The build is most of a first demo's time, so it uses every core unless told otherwise.
demo:
	@echo "Building..."
	@$(MAKE) --no-print-directory --silent $(if $(filter -j%,$(MAKEFLAGS)),,-j"$$(nproc)") $(BUILD)/hlock
	@scripts/demo.sh '$(abspath $(BUILD))'
