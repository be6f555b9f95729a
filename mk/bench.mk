# make bench [BENCH='OPTIONS']: hlock beside its peers. BENCH=--help lists the filters.
# Needs g++, libboost-dev and libdb5.3-dev; gnuplot for the plots; jq for bench-check.
BENCH_SOURCES := $(wildcard bench/*.c bench/*.cpp)
BENCH_OBJECTS := $(patsubst %,$(BUILD)/%.o,$(basename $(BENCH_SOURCES)))
BENCH_PROGRAM := $(BUILD)/bench/bench
CXXFLAGS ?= -O2 -g

.PHONY: bench bench-check bench-peers

bench: $(BENCH_PROGRAM) $(BUILD)/hlock
	$(BENCH_PROGRAM) --command $(BUILD)/hlock --output $(BUILD)/bench $(BENCH)
	@$(if $(BENCH),,$(MAKE) --no-print-directory bench-python)

bench-check: $(BENCH_PROGRAM) $(BUILD)/hlock
	bench/check.sh $(BUILD)

bench-peers:
	@$(CXX) $(CPPFLAGS) -E -x c++ -include db.h -include boost/version.hpp /dev/null >/dev/null 2>&1 || \
	    { echo "The benchmark needs its peers. On Debian: apt-get install g++ libboost-dev libdb5.3-dev" >&2; exit 1; }

$(BENCH_OBJECTS): | bench-peers

$(BUILD)/bench/%.o: bench/%.cpp
	@mkdir -p $(@D)
	$(CXX) -std=c++17 -pthread $(WARNINGS) $(CPPFLAGS) $(CXXFLAGS) -MMD -MP -c $< -o $@

$(BENCH_PROGRAM): $(BENCH_OBJECTS) $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) $(LDFLAGS) -pthread $(BENCH_OBJECTS) -L$(BUILD) -Wl,-rpath,'$$ORIGIN/..' -lhlock -ldb -lrt -o $@
