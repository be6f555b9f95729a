.PHONY: demo demo-postgresql

# The build is most of a first demo's time, so it uses every core unless told otherwise.
demo demo-postgresql:
	@$(if $(filter demo-postgresql,$@),scripts/need-packages.sh $@)
	@echo "Building..."
	@$(MAKE) --no-print-directory --silent $(if $(filter -j%,$(MAKEFLAGS)),,-j"$$(nproc)") $(BUILD)/hlock
	@scripts/$@.sh '$(abspath $(BUILD))'
