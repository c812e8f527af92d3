# libFuzzer targets. To add one, write targets/NAME.c (see fuzz.h), and put a few small inputs in
# seeds/NAME/. What a long run learns is kept in build/fuzz/corpus/. An input that fails is saved
# as build/fuzz/NAME-crash-*; give that file to build/fuzz/NAME to see the failure again.

FUZZ_CC ?= clang
FUZZ_TARGETS ?= $(basename $(notdir $(wildcard tests/fuzz/targets/*.c)))
FUZZ_MINUTES ?= 2
FUZZ_RUNS ?= 5000

FUZZ_FLAGS := -O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_OPTIONS = -max_len=4096 -timeout=60 -artifact_prefix=build/fuzz/$*- $(ARGS)
FUZZ_SOURCES := $(PLAIN_ALLOCATOR) $(wildcard tests/fuzz/*.c) \
	$(filter-out $(ALLOCATORS) service/main.c,$(call sources,store api service)) \
	tests/unit/service/disk/data_file.c tests/unit/service/disk/original.c \
	tests/unit/expect.c tests/unit/api/text/oracles.c tests/unit/api/rig.c
FUZZ_PROGRAMS := $(FUZZ_TARGETS:%=build/fuzz/%)
FUZZ_LONG := $(FUZZ_TARGETS:%=fuzz-long-%)
FUZZ_SHORT := $(FUZZ_TARGETS:%=fuzz-short-%)

.PHONY: fuzz fuzz-quick fuzz-programs $(FUZZ_LONG) $(FUZZ_SHORT)

fuzz: fuzz-programs ## Fuzz each of FUZZ_TARGETS (all of them) for FUZZ_MINUTES (2)
	@$(MAKE) -s -j1 $(FUZZ_LONG)

fuzz-quick: fuzz-programs ## A short, seeded run of each fuzz target
	+@$(SUBMAKE) -s $(FUZZ_SHORT)

fuzz-programs: | needs-build needs-fuzz
	+@tools/progress "fuzz build" $(SUBMAKE) -s $(FUZZ_PROGRAMS)

# libFuzzer says a great deal, so only the end of its log is shown: the totals, or the failure.
FUZZ_REPORT = >build/fuzz/$*.log 2>&1 || { tail -n 80 build/fuzz/$*.log; false; } && \
	echo "fuzz $*: $$(tail -n 1 build/fuzz/$*.log)"

$(FUZZ_LONG): fuzz-long-%: build/fuzz/%
	@mkdir -p build/fuzz/corpus/$*
	$< -max_total_time=$$(($(FUZZ_MINUTES) * 60)) $(FUZZ_OPTIONS) \
		build/fuzz/corpus/$* tests/fuzz/seeds/$* $(FUZZ_REPORT)

$(FUZZ_SHORT): fuzz-short-%: build/fuzz/%
	@rm -rf build/fuzz/quick/$* && mkdir -p build/fuzz/quick/$*
	$< -seed=1 -runs=$(FUZZ_RUNS) -reload=0 $(FUZZ_OPTIONS) \
		build/fuzz/quick/$* tests/fuzz/seeds/$* $(FUZZ_REPORT)

$(FUZZ_PROGRAMS): build/fuzz/%: build/fuzz/objects/tests/fuzz/targets/%.o build/fuzz/liblarder.a $(ZSTD)
	$(FUZZ_CC) $(FUZZ_FLAGS) -fsanitize=fuzzer -o $@ $^ $(filter-out -ljemalloc,$(LIBRARIES))

# From an archive a target takes only what it uses, and libFuzzer has fewer counters to go through.
build/fuzz/liblarder.a: $(FUZZ_SOURCES:%.c=build/fuzz/objects/%.o)
	rm -f $@ && $(AR) qcs $@ $^

build/fuzz/objects/%.o: %.c tests/fuzz/fuzz.mk | needs-build needs-fuzz
	@mkdir -p $(@D)
	$(FUZZ_CC) $(BASE_FLAGS) $(CPPFLAGS) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

build/fuzz/objects/api/resources/embedded.o: openapi/openapi.json $(wildcard api/dashboard/*)

-include $(shell find build/fuzz/objects -name '*.d' 2>/dev/null)
