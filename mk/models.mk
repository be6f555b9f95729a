.PHONY: models

# Takes minutes, where `make test` takes seconds.
models:
	@MODEL_OWNERS=3 $(MAKE) --no-print-directory test ONLY=engine_models
