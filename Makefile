# CC, CFLAGS, CPPFLAGS and LDFLAGS are yours; what the build itself needs is kept apart from them.
CFLAGS ?= -O2 -g
BUILD ?= build

VERSION := $(shell sed -n 's/^.define HLOCK_VERSION "\(.*\)"/\1/p' lib/hlock.h)
SONAME := libhlock.so.$(firstword $(subst ., ,$(VERSION)))

BASE_FLAGS := -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -pthread -Ilib -I.
WARNINGS := -Wall -Wextra
COMPILE = $(CC) $(BASE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread

# The compiler knows which binutils are for its target.
binutil = $(or $(shell $(CC) -print-prog-name=$(1) 2>/dev/null),$(1))
OBJCOPY ?= $(call binutil,objcopy)
ifeq ($(origin AR),default)
AR = $(call binutil,ar)
endif

# Joining objects needs the flags that choose the target and the code, but not those that add a run-time library.
# Under -flto it must give machine code, in which objcopy can hide names; gcc has to be told so, and clang refuses to be.
JOIN_FLAGS = $(filter-out -fsanitize% -fprofile% --coverage -static% -pie,$(CFLAGS)) $(filter -fuse-ld=%,$(LDFLAGS)) \
	$(if $(filter -flto%,$(CC) $(CFLAGS)),$(call if_accepted,-flinker-output=nolto-rel))
if_accepted = $(shell $(CC) $(1) -E -x c /dev/null >/dev/null 2>&1 && echo $(1))

LIB_SOURCES := $(sort $(shell find lib -name "*.c"))
LIB_OBJECTS := $(LIB_SOURCES:%.c=$(BUILD)/%.o)
TOOL_SOURCES := $(sort $(shell find tools -name "*.c"))
TOOL_OBJECTS := $(TOOL_SOURCES:%.c=$(BUILD)/%.o)
TOOL_LIBS := -lrt -ldl

.PHONY: all clean
.DELETE_ON_ERROR:

all: $(BUILD)/hlock $(BUILD)/libhlock.a $(BUILD)/libhlock.so

include $(wildcard mk/*.mk)

$(LIB_OBJECTS): BASE_FLAGS += -fPIC -fno-semantic-interposition -fno-plt

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@

# One object with its inner names made local, so that the archive exports no more than the shared library.
$(BUILD)/libhlock.a: $(LIB_OBJECTS)
$(BUILD)/libhlock.a $(FALLBACK)/libhlock.a:
	$(CC) $(JOIN_FLAGS) -r -nostdlib $^ -o $(@D)/libhlock.o
	$(OBJCOPY) --wildcard -G 'hlock_*' -G '!hlock_*.*' -G '__*' $(@D)/libhlock.o
	rm -f $@
	$(AR) rcs $@ $(@D)/libhlock.o

# It is never unloaded, since its code runs when a thread that has used it ends.
$(BUILD)/libhlock.so.$(VERSION): $(LIB_OBJECTS) lib/libhlock.map
	$(filter-out -static -static-pie,$(LINK)) -shared -Wl,-soname,$(SONAME) -Wl,-z,nodelete -Wl,--version-script,lib/libhlock.map $(LIB_OBJECTS) -lrt -ldl -o $@

$(BUILD)/libhlock.so: $(BUILD)/libhlock.so.$(VERSION)
	ln -sf $(<F) $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@

# Symbols are bound once, at the start, rather than again in each process that `run` forks.
$(BUILD)/hlock: $(TOOL_OBJECTS) $(BUILD)/libhlock.a
	$(LINK) -Wl,-z,now $^ $(TOOL_LIBS) -o $@

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -path $(BUILD)/ports -prune -o -type f -name '*.d' -print 2>/dev/null)
