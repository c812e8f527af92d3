# The benchmarks: run.py drives the servers with bench-load, and the bare store with bench-slices.

$(OUT)/bench-load: $(call objects,$(wildcard tests/bench/load/*.c))
	$(LINK) -o $@ $^

$(OUT)/bench-slices: $(call objects,tests/bench/slices.c tests/bench/load/values.c \
		service/base/helper.c) $(STORE)
	$(LINK) -o $@ $^ $(LIBRARIES)

.PHONY: bench bench-programs

bench: ## Measure beside Redis, Webdis, memcached and nginx; ARGS="--help" lists the workloads
	@tools/packages install build bench
	+@$(SUBMAKE) -s FLAVOUR=release bench-programs >&2
	@$(PYTHON) tests/bench/run.py $(ARGS)

bench-programs: $(SERVER) $(SERVER)-replay $(OUT)/bench-load $(OUT)/bench-slices
