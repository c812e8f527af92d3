# The manual page, the Debian package and the container image.

BASE_ARCHIVE := build/base.tar
SHIPPING_TESTS = $(PYTHON) -m pytest $(ARGS)
SHELL_FILES += $(wildcard packaging/make-* packaging/deb/*)

.PHONY: deb test-image test-package

build/larder.1: $(SERVER) packaging/larder.1.in packaging/make-manual
	packaging/make-manual $(SERVER) >$@

deb: ## Install missing packages and build the Debian package in build/deb
	@tools/packages install build deb
	@$(SUBMAKE) -s build/larder.1
	packaging/make-deb $(SERVER) build/larder.1 build/deb

# Not kept up to date, since making it is slow; `make clean` removes it.
$(BASE_ARCHIVE):
	@tools/packages install image
	@mkdir -p $(@D)
	packaging/make-base $@

test-image: $(BASE_ARCHIVE) ## As root: build the container image with buildah, and run it
	@tools/packages install test image
	$(SHIPPING_TESTS) tests/shipping/test_image.py

test-package: deb $(BASE_ARCHIVE) ## As root: install the package in a chroot, and from a clone
	@tools/packages install test
	$(SHIPPING_TESTS) tests/shipping/test_package.py
