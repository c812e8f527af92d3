# Other systems than this machine's.

SYSROOT := build/sysroot-arm64

ifeq ($(FLAVOUR),arm64)
override CC := aarch64-linux-gnu-gcc --sysroot=$(abspath $(SYSROOT))
# The emulator is named in each command, so nothing has to be registered with the kernel.
EMULATOR := qemu-aarch64 -L $(abspath $(SYSROOT))
export CC EMULATOR
$(OUT)/headers-found: | $(SYSROOT)
endif

$(SYSROOT):
	@tools/packages install arm64
	tests/systems/make-sysroot arm64 $@ $$(tools/packages libraries build test)
