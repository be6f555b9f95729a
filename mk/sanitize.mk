# `make sanitize` runs tests on builds of their own: with AddressSanitizer and UndefinedBehaviorSanitizer, and then
# with ThreadSanitizer. ONLY="..." picks other suites, as for `make test`.

SANITIZER_CFLAGS := -O1 -g -fno-omit-frame-pointer -fno-sanitize-recover=all

# Suites that trace a process, filter its system calls or replace malloc would be testing the sanitizer.
ADDRESS_SUITES = $(notdir $(UNIT_TESTS)) stress reference cpp epoll_server
THREAD_SUITES = $(notdir $(UNIT_TESTS)) threads cpp

# $(call sanitized,FOLDER,SANITIZERS,SUITES)
define sanitized
@scripts/need-packages.sh test sanitize
+@$(MAKE) --no-print-directory --silent BUILD=$(BUILD)/$(1) CC=clang CFLAGS='$(SANITIZER_CFLAGS) $(2:%=-fsanitize=%)' \
	test-programs
@BUILD='$(BUILD)/$(1)' tests/sanitized.sh $(or $(ONLY),$(3))
endef

.PHONY: sanitize sanitize-address sanitize-thread

sanitize:
	@$(MAKE) --no-print-directory sanitize-address
	@$(MAKE) --no-print-directory sanitize-thread

sanitize-address:
	$(call sanitized,address,address undefined,$(ADDRESS_SUITES))

sanitize-thread:
	$(call sanitized,thread,thread,$(THREAD_SUITES))
