# `make help` lists the targets. Each installs the Debian packages that it lacks.

PREFIX ?= /usr/local
DESTDIR ?=
ARGS ?=
CFLAGS ?= -O2 -g
# Debian's Python modules belong to Debian's interpreter, which may not be the first on PATH.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
JOBS ?= $(shell nproc)

BASE_FLAGS := -std=c11 -D_GNU_SOURCE -I.
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wvla -Wundef -Wwrite-strings
# libunistring's soname changes with each Debian release. With the three functions that we use built
# in, where there is a static library, one binary runs on them all.
UNISTRING = $(or $(filter /%,$(shell $(CC) -print-file-name=libunistring.a)),-lunistring)
LIBRARIES = -lmicrohttpd -ljansson -lgnutls -lxxhash -lsodium -llua5.4 $(UNISTRING) -lm -pthread

# The C files of some folders, and of the folders in them.
sources = $(wildcard $(1:%=%/*.c) $(1:%=%/*/*.c))
# A flavour takes either the plain allocator or the others, which need jemalloc.
ALLOCATORS := $(wildcard store/memory/allocator_*.c) store/memory/process_heap.c
PLAIN_ALLOCATOR := store/memory/allocator_plain.c

# Flavours of everything: `release` on jemalloc, `sanitize` on plain malloc, and `arm64`, which is
# the release cross-built, to be run by an emulator (tests/systems/systems.mk).
FLAVOUR ?= release
OUT := build/$(FLAVOUR)
SERVER := $(if $(filter release,$(FLAVOUR)),build,$(OUT))/larder
ifeq ($(FLAVOUR),sanitize)
ALLOCATOR := $(PLAIN_ALLOCATOR)
FLAVOUR_FLAGS := -O1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
else
ALLOCATOR := $(filter-out $(PLAIN_ALLOCATOR),$(ALLOCATORS))
FLAVOUR_FLAGS := -flto=auto -fPIE -fstack-protector-strong -fstack-clash-protection \
	-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2
FLAVOUR_LINK := -pie -Wl,-z,relro,-z,now,-z,noexecstack
LIBRARIES += -ljemalloc
endif

COMPILE = $(CC) $(BASE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(FLAVOUR_FLAGS)
LINK = $(CC) $(CFLAGS) $(FLAVOUR_FLAGS) $(FLAVOUR_LINK) $(LDFLAGS)
SUBMAKE = $(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

objects = $(patsubst %.c,$(OUT)/%.o,$(1))
ZSTD := $(OUT)/libzstd.a
STORE := $(call objects,$(filter-out $(ALLOCATORS),$(call sources,store)) $(ALLOCATOR)) $(ZSTD)
API := $(call objects,$(call sources,api))
SERVICE := $(call objects,$(filter-out service/main.c,$(call sources,service)))

.DELETE_ON_ERROR:
.PHONY: all run install uninstall clean help

all: $(SERVER) ## Build the optimised, hardened build/larder

run: ## Build and serve; pass settings as ARGS="--maxmemory 64mb"
	+@$(SUBMAKE) -s all
	@exec $(SERVER) $(ARGS)

install: all build/larder.1 ## Install into $(DESTDIR)$(PREFIX), by default /usr/local
	install -D -m 755 $(SERVER) "$(DESTDIR)$(PREFIX)/bin/larder"
	install -D -m 644 build/larder.1 "$(DESTDIR)$(PREFIX)/share/man/man1/larder.1"

uninstall: ## Remove what `make install` installed
	rm -f "$(DESTDIR)$(PREFIX)/bin/larder" "$(DESTDIR)$(PREFIX)/share/man/man1/larder.1"

clean: ## Remove build/
	rm -rf build

help: ## List these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## \(.*\)/\1\t\2/p' $(MAKEFILE_LIST) | expand -t 16

$(SERVER): $(OUT)/service/main.o $(SERVICE) $(API) $(STORE)
	$(LINK) -o $@ $^ $(LIBRARIES)

$(OUT)/%.o: %.c Makefile | needs-build
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

# zstd is built in, since only then does it promise the functions that work in memory of our own.
# store/compression/trainer_heap.h says why its calls of malloc are renamed.
SYSTEM_ZSTD = $(shell $(CC) -print-file-name=libzstd.a 2>/dev/null)
$(ZSTD): $(wildcard $(SYSTEM_ZSTD)) Makefile | needs-build
	@mkdir -p $(@D)
	$(shell $(CC) -print-prog-name=objcopy) \
		$(foreach name,malloc calloc free,--redefine-sym $(name)=trainer_heap_$(name)) \
		$(SYSTEM_ZSTD) $@

$(OUT)/api/resources/embedded.o: openapi/openapi.json $(wildcard api/dashboard/*)

# A rule that uses a group of tools/packages has needs-GROUP among its order-only prerequisites.
NEEDS := $(addprefix needs-,$(shell tools/packages groups))
.PHONY: $(NEEDS)
$(NEEDS): needs-%:
	@CC="$(CC)" CPPFLAGS="$(CPPFLAGS)" PYTHON="$(PYTHON)" tools/packages install $*

-include $(shell find $(OUT) -name '*.d' 2>/dev/null)

# Tests, linters and packaging bring their own targets. The container image is built without them.
-include $(wildcard tests/*.mk tests/*/*.mk tools/*.mk packaging/*.mk)

# Root leaves no files of its own in someone else's tree, where they would break the next build.
ifneq ($(shell [ "$$(id -u)" = 0 ] && find . -maxdepth 0 ! -user 0),)
SHELL := tools/hand-back
endif
