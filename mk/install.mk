# make install    [PREFIX=/usr/local] [DESTDIR=STAGE] [BINDIR= INCLUDEDIR= LIBDIR= DATADIR= MANDIR=]
# make uninstall  with the same variables
# make dist       $(BUILD)/hlock-VERSION.tar.gz
# make deb        $(BUILD)/hlock_VERSION_ARCH.deb

PREFIX ?= /usr/local

.PHONY: install uninstall dist deb

# The folders reach the script through the environment, so that no character in them is ever shell syntax.
export PREFIX DESTDIR BINDIR INCLUDEDIR LIBDIR DATADIR MANDIR

install: all
	@scripts/install.sh install $(BUILD) $(VERSION)

uninstall:
	@scripts/install.sh uninstall $(BUILD) $(VERSION)

dist:
	@scripts/dist.sh $(BUILD) $(VERSION)

deb: all
	@scripts/deb.sh $(BUILD) $(VERSION)
