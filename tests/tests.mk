# Each folder of tests/unit is one Check program, linked with its layer and those below it.

UNIT_SUPPORT := $(call objects,$(wildcard tests/unit/*.c))
UNIT_LAYERS := store api service
UNIT_PROGRAMS := $(UNIT_LAYERS:%=$(OUT)/test-%)

# The tests make allocations fail by wrapping them at link time (tests/unit/faults.h). The code
# under test keeps its link-time optimisation; the wrappers must stay out of it.
WRAPPED := malloc calloc realloc slabs_get mmap mremap getpagesize XXH3_createState \
	MHD_create_response_from_buffer MHD_create_response_from_callback MHD_add_response_header
UNIT_LINK = $(LINK) $(WRAPPED:%=-Wl,--wrap=%) -o $@ $^ $(LIBRARIES) $$(pkg-config --libs check)
$(OUT)/tests/%.o: FLAVOUR_FLAGS += -fno-lto
$(UNIT_SUPPORT) $(call objects,$(call sources,$(UNIT_LAYERS:%=tests/unit/%))): | needs-unit

# The linker cannot wrap a function that it optimises, so the tests have their own copy of this one.
UNIT_STORE := $(patsubst $(OUT)/store/memory/slabs.o,$(OUT)/tests/slabs.o,$(STORE))
$(OUT)/tests/slabs.o: store/memory/slabs.c Makefile | needs-build
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

$(OUT)/test-store: $(call objects,$(call sources,tests/unit/store)) $(UNIT_SUPPORT) $(UNIT_STORE)
	$(UNIT_LINK)

$(OUT)/test-api: $(call objects,$(call sources,tests/unit/api)) $(UNIT_SUPPORT) $(API) $(UNIT_STORE)
	$(UNIT_LINK)

$(OUT)/test-service: $(call objects,$(call sources,tests/unit/service)) $(UNIT_SUPPORT) \
		$(SERVICE) $(API) $(UNIT_STORE)
	$(UNIT_LINK)

PYTEST = SERVER_UNDER_TEST=$(SERVER) $(PYTHON) -m pytest

.PHONY: test test-release test-sanitize test-programs test-unit test-http

# The tests mostly wait, so the flavours run side by side.
test: ## Run every test, both as released and under ASan and UBSan
	@tools/packages install build test
	@echo "Building and running the tests, which takes several minutes."
	+@tools/progress "release build" $(SUBMAKE) -s FLAVOUR=release test-programs
	+@tools/progress "sanitize build" $(SUBMAKE) -s FLAVOUR=sanitize test-programs
	@$(MAKE) --no-print-directory -j2 test-release test-sanitize

# With -v, pytest prints a line for each file.
test-release test-sanitize: test-%:
	@tools/progress $* $(MAKE) -s FLAVOUR=$* test-unit
	@tools/progress $* $(MAKE) -s FLAVOUR=$* test-http PYTEST_ADDOPTS="-v $(PYTEST_ADDOPTS)"

test-programs: $(SERVER) $(UNIT_PROGRAMS)

test-unit: $(UNIT_PROGRAMS) ## Only the Check suites; add FLAVOUR=sanitize for the sanitizers
	@set -e; for program in $^; do $(EMULATOR) $$program; done

test-http: $(SERVER) | needs-test ## Only the tests of the real binary; pass pytest options as ARGS
	$(PYTEST) $(ARGS)
