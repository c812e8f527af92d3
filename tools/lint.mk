# Formatting, linting and type checking.

C_SOURCES := $(call sources,store api service tools)
C_TESTS := $(shell find tests -name '*.c')
C_FILES := $(C_SOURCES) $(C_TESTS) $(shell find store api service tools tests -name '*.h')
SHELL_FILES := .ci/run $(shell grep -rlE '^\#!/.*\b(ba)?sh$$' tools tests)
TYPED_PYTHON := $(wildcard tests/bench/*.py tools/*.py docs/examples/recipes/*.py)

.PHONY: lint lint-all lint-format lint-layers lint-python lint-shell format

lint: ## Run the linters and type checkers
	@tools/packages install build unit lint
	+@tools/progress lint $(SUBMAKE) -s lint-all
	@echo "lint: clean"

lint-all: lint-format lint-layers lint-python lint-shell \
	$(patsubst %.c,build/lint/%.ok,$(C_SOURCES) $(C_TESTS))

lint-format lint-python lint-shell format: | needs-lint

lint-format:
	clang-format --dry-run --Werror $(C_FILES)

# Includes point one way, and only store.h, bytes.h and record.h are the store's public face.
lint-layers:
	! grep -rnE '#include "(api|service)/' store
	! grep -rnE '#include "service/' api
	! grep -rnE '#include "store/' api service | grep -vE '"store/(store|bytes|record)\.h"'

lint-python:
	$(PYTHON) -m flake8 tests tools docs
	$(if $(TYPED_PYTHON),$(PYTHON) -m mypy --strict --cache-dir build/mypy $(TYPED_PYTHON))

lint-shell:
	shellcheck $(SHELL_FILES)

build/lint/%.ok: %.c $(shell find . -name .clang-tidy -not -path './build/*') tools/lint.mk \
		| needs-build needs-unit needs-lint
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(WARNINGS) -Werror -O2 -MMD -MP -MT $@ -MF $@.d -c -o /dev/null $<
	clang-tidy --quiet $< -- $(BASE_FLAGS) 2>$@.log || { cat $@.log; false; }
	@touch $@

-include $(shell find build/lint -name '*.d' 2>/dev/null)

format: ## Reformat the C files
	clang-format -i $(C_FILES)
