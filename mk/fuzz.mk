# Each tests/fuzz/NAME.c is a libFuzzer target, with its dictionary in NAME.dict if it has one.
#
#   make fuzz        runs each for FUZZ_SECONDS, and keeps what it learned in $(BUILD)/fuzz/corpus
#   make fuzz-short  runs each on a fixed number of inputs, from a fixed seed and nothing else
#
# ONLY="..." picks targets. An input that fails is left in $(BUILD)/fuzz; give it to the target to see it again.

FUZZ_SECONDS ?= 300
FUZZ_NAMES := $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/*.c))
FUZZ_PROGRAMS := $(FUZZ_NAMES:%=$(BUILD)/fuzz_%)

.PHONY: fuzz fuzz-short fuzz-build fuzz-programs

fuzz: fuzz-build
	@tests/fuzz/run.sh $(BUILD)/fuzz $(FUZZ_SECONDS) $(or $(ONLY),$(FUZZ_NAMES))

fuzz-short: fuzz-build
	@tests/fuzz/run.sh $(BUILD)/fuzz short $(or $(ONLY),$(FUZZ_NAMES))

fuzz-build:
	@scripts/need-packages.sh sanitize
	@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/fuzz CC=clang \
		CFLAGS='$(SANITIZER_CFLAGS) -fsanitize=fuzzer-no-link,address,undefined' fuzz-programs

fuzz-programs: $(FUZZ_PROGRAMS)

$(FUZZ_PROGRAMS): $(BUILD)/fuzz_%: $(BUILD)/tests/fuzz/%.o $(LIB_OBJECTS) $(BUILD)/tests/libtools.a
	$(LINK) -fsanitize=fuzzer $^ $(TOOL_LIBS) -o $@
