# Other systems than this machine's: Debian 13 in a root of its own, and arm64 under qemu-user.

DEBIAN_13_ARCHIVE := build/debian-13.tar
SYSROOT := build/sysroot-arm64
# What the size of a page, the kernel's or jemalloc's, can change.
ARM64_TESTS ?= $(addprefix tests/http/test_,allocator.py eviction.py figures.py pages.py)

ifeq ($(FLAVOUR),arm64)
override CC := aarch64-linux-gnu-gcc --sysroot=$(abspath $(SYSROOT))
# The emulator is named in each command, so nothing has to be registered with the kernel.
EMULATOR := qemu-aarch64 -L $(abspath $(SYSROOT))
export CC EMULATOR
needs-build needs-unit: | needs-arm64 $(SYSROOT)
endif

.PHONY: test-systems test-debian-13 test-arm64 test-memory

test-systems: | as-root ## As root: test-arm64 and test-debian-13
	@$(MAKE) --no-print-directory test-arm64
	@$(MAKE) --no-print-directory test-debian-13

test-arm64: $(SYSROOT) | needs-arm64 ## As root: the unit and memory tests for arm64, under qemu-user
	@tools/packages install build unit rig
	+@tools/progress "arm64 build" $(SUBMAKE) -s FLAVOUR=arm64 test-programs
	@tools/progress arm64 $(MAKE) -s FLAVOUR=arm64 test-unit
	@tools/progress arm64 $(MAKE) -s FLAVOUR=arm64 test-memory

test-memory: $(SERVER) | needs-rig
	$(PYTEST) -v $(ARM64_TESTS) $(ARGS)

test-debian-13: $(DEBIAN_13_ARCHIVE) | needs-rig ## As root: `make run` and `make test` on a bare Debian 13
	+@tools/progress "release build" $(SUBMAKE) -s FLAVOUR=release test-programs
	$(PYTHON) -m pytest -s tests/systems/test_debian_13.py $(ARGS)

# Like the base archive, these two are kept until `make clean`.
$(DEBIAN_13_ARCHIVE): | needs-roots
	@mkdir -p $(@D)
	packaging/make-base $@ trixie

$(SYSROOT): | needs-roots
	tests/systems/make-sysroot arm64 $@ $$(tools/packages libraries build unit)
