.PHONY: demo

demo: $(BUILD)/hlock
	@scripts/demo.sh '$(abspath $(BUILD))'
