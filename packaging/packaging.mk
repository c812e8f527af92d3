# The manual page, the Debian package and the container image.

BASE_ARCHIVE := build/base.tar
SHIPPING_TESTS = $(PYTHON) -m pytest $(ARGS)
SHELL_FILES += $(wildcard packaging/make-* packaging/deb/*)

.PHONY: deb test-image test-package test-fresh as-root

build/larder.1: $(SERVER) packaging/larder.1.in packaging/make-manual
	packaging/make-manual $(SERVER) >$@

deb: ## Build the Debian package in build/deb
	@tools/packages install build deb
	+@$(SUBMAKE) -s build/larder.1
	packaging/make-deb $(SERVER) build/larder.1 build/deb

# For the targets that make a Debian of their own. It comes before anything is installed for them.
as-root:
	@unshare --mount --pid --fork true 2>/dev/null && [ "$$(id -u)" = 0 ] || { \
		echo "This makes a Debian root of its own, and so needs root and the right to make mount"; \
		echo "and PID namespaces (in a container, CAP_SYS_ADMIN). Run: sudo make $(MAKECMDGOALS)"; \
		false; } >&2

needs-roots: | as-root

# Not kept up to date, since making it is slow; `make clean` removes it.
$(BASE_ARCHIVE): | needs-roots
	@mkdir -p $(@D)
	packaging/make-base $@

test-image: $(BASE_ARCHIVE) ## As root: build the container image with buildah, and run it
	@tools/packages install rig image
	$(SHIPPING_TESTS) tests/shipping/test_image.py

test-package: $(BASE_ARCHIVE) deb | needs-rig ## As root: install the package in a chroot, and from a clone
	$(SHIPPING_TESTS) tests/shipping/test_package.py

test-fresh: $(BASE_ARCHIVE) | needs-rig ## As root: try each of these targets on a bare Debian, with sudo too
	$(SHIPPING_TESTS) -v tests/shipping/test_make_tools.py tests/shipping/test_fresh_machine.py
