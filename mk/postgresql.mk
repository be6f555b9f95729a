# The PostgreSQL back end is always built: it needs no header of libpq's, and loads the library when it is first used.

# The assembler reads the SQL, out of the compiler's sight. Under -flto it would do so only when a program is linked.
$(BUILD)/lib/postgresql/schema.o: $(wildcard lib/postgresql/sql/*.sql)
$(BUILD)/lib/postgresql/schema.o: override CFLAGS += -fno-lto

# glibc warns of any static program that so much as mentions dlopen().
$(BUILD)/lib/postgresql/libpq.o: BASE_FLAGS += $(if $(filter -static -static-pie,$(CC) $(CFLAGS) $(LDFLAGS)),-DHLOCK_STATIC)
