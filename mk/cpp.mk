# The C++ header's tests and lint, the drivers of the nesting scenarios, and the programs in examples/.

CPP_FLAGS := -std=c++17 -pthread -Ilib -Ibindings/cpp -I.
CPP_CASES := $(patsubst %.cpp,$(BUILD)/%.o,$(wildcard tests/cpp/cases/*.cpp))
NESTING := $(BUILD)/tests/clients/nesting
CPP_LIBS = -L$(BUILD) -lhlock -Wl,-rpath,$(abspath $(BUILD))

# With the sanitizers of the library's build. Not optimised, which would treble the time that they take to compile.
TEST_CXX = $(if $(findstring clang,$(CC)),$(subst clang,clang++,$(CC)),$(CXX)) $(CPP_FLAGS) $(filter -f% -m%,$(CFLAGS))

test-programs: $(addprefix $(BUILD)/tests/bin/,cpp_cases cpp_shell counter epoll_server nesting_c nesting_cpp)

$(CPP_CASES) $(BUILD)/tests/postgresql/cpp_shell.o $(NESTING)/cpp_driver.o $(BUILD)/examples/counter.o: $(BUILD)/%.o: %.cpp
	@mkdir -p $(@D)
	$(TEST_CXX) $(WARNINGS) $(CPPFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/tests/bin/cpp_cases: $(CPP_CASES) $(BUILD)/tests/support/rig.o
$(BUILD)/tests/bin/counter: $(BUILD)/examples/counter.o
$(BUILD)/tests/bin/cpp_shell: $(BUILD)/tests/postgresql/cpp_shell.o
$(BUILD)/tests/bin/nesting_cpp: $(NESTING)/cpp_driver.o
$(addprefix $(BUILD)/tests/bin/,cpp_cases cpp_shell counter nesting_cpp): $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(TEST_CXX) $(LDFLAGS) $(filter %.o,$^) $(CPP_LIBS) -o $@

$(BUILD)/tests/bin/epoll_server: $(BUILD)/examples/epoll_server.o
$(BUILD)/tests/bin/nesting_c: $(NESTING)/c_driver.o $(BUILD)/tests/support/rig.o
$(addprefix $(BUILD)/tests/bin/,epoll_server nesting_c): $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(CPP_LIBS) -o $@

# ---- make lint ----

CPP_STRICT_WARNINGS = $(filter-out -W%-prototypes,$(STRICT_WARNINGS)) -Wsign-conversion -Wold-style-cast \
	-Wzero-as-null-pointer-constant -Wextra-semi -Wnon-virtual-dtor -Wmissing-declarations
# It uses every template, so the header is checked through it.
CPP_EVERY_CALL := tests/cpp/every_call.cpp
CPP_LINTED = $(sort $(filter examples/%.cpp $(CPP_EVERY_CALL),$(LINTED)) \
	$(if $(filter bindings/cpp/%,$(LINTED)),$(CPP_EVERY_CALL)))

.PHONY: lint-cpp

lint-cpp: SHELL := bash
lint-cpp:
	@echo C++
	@set -eo pipefail; for file in $(CPP_LINTED); do \
		for compiler in g++ clang++; do \
			$$compiler $(CPP_FLAGS) $(CPP_STRICT_WARNINGS) -O2 -c $$file -o /dev/null; \
			$$compiler $(CPP_FLAGS) $(CPP_STRICT_WARNINGS) -std=c++20 -fsyntax-only $$file; \
		done; \
		clang-tidy --quiet --header-filter=bindings/cpp/ $$file -- $(CPP_FLAGS) 2>&1 | \
			sed '/^[0-9]* warnings\{0,1\} generated/d'; \
	done
