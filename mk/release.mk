# What release 1.0.0 promised, tested against the release itself. tests/release/1.0.0 has its source, so no history is needed.

RELEASED := tests/release/1.0.0
RELEASED_TREE := $(BUILD)/tests/1.0.0
RELEASED_HLOCK := $(BUILD)/tests/bin/hlock-1.0.0

test-programs: $(RELEASED_HLOCK)

# With the machine's own compiler, whatever this build uses. Its libraries are left in $(RELEASED_TREE)/out.
$(RELEASED_HLOCK): $(RELEASED)/source.tar.xz
	rm -rf $(RELEASED_TREE)
	mkdir -p $(RELEASED_TREE) $(@D)
	tar -xJf $< -C $(RELEASED_TREE)
	$(MAKE) -C $(RELEASED_TREE) BUILD=out CC=cc CFLAGS=-O0 CPPFLAGS= LDFLAGS= all
	cp $(RELEASED_TREE)/out/hlock $@
