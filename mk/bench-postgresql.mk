# make bench-postgresql [BENCH='OPTIONS']: the PostgreSQL back end beside pgbench and etcd. BENCH=--help lists the options.
BENCH_CLIENTS := $(BUILD)/bench/postgresql/clients
BENCH_POSTGRESQL = $(PYTHON) -B bench/postgresql/bench.py --build $(BUILD)

.PHONY: bench-postgresql bench-postgresql-check bench-postgresql-packages

bench-postgresql: bench-postgresql-packages $(BENCH_CLIENTS) $(BUILD)/hlock
	@$(BENCH_POSTGRESQL) $(BENCH)

bench-check: bench-postgresql-check

bench-postgresql-check: bench-postgresql-packages $(BENCH_CLIENTS) $(BUILD)/hlock
	$(BENCH_POSTGRESQL) --quick >/dev/null

bench-postgresql-packages:
	@scripts/need-packages.sh bench-postgresql

$(BENCH_CLIENTS): bench/postgresql/clients.c bench/system.c bench/system.h bench/row_name.h $(BUILD)/libhlock.so
	@mkdir -p $(@D)
	$(LINK) $(BASE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(filter %.c,$^) -L$(BUILD) -Wl,-rpath,'$$ORIGIN/../..' -lhlock -o $@
