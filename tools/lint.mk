# Formatting, linting and type checking.

C_SOURCES := $(call sources,store api service tools)
C_TESTS := $(shell find tests -name '*.c')
C_FILES := $(C_SOURCES) $(C_TESTS) $(shell find store api service tools tests -name '*.h')
LINT_OBJECTS := $(patsubst %.c,build/lint/%.o,$(C_SOURCES) $(C_TESTS))
SHELL_FILES := .ci/run $(shell grep -rlE '^\#!/.*\b(ba)?sh$$' tools tests)
TYPED_PYTHON := $(wildcard tests/bench/*.py tools/*.py docs/examples/recipes/*.py)

.PHONY: lint lint-all lint-format lint-layers lint-python lint-shell format

lint: ## Run the linters and type checkers
	@tools/packages install build unit lint
	+@tools/progress lint $(SUBMAKE) -s lint-all
	@echo "lint: clean"

lint-all: lint-format lint-layers lint-python lint-shell $(LINT_OBJECTS:.o=.ok)

lint-format lint-layers lint-python lint-shell format: | needs-lint

lint-format:
	clang-format --dry-run --Werror $(C_FILES)

# Includes and calls point one way. The order of the folders is in the tool.
lint-layers: $(patsubst %.c,build/lint/%.o,$(C_SOURCES))
	$(PYTHON) tools/check_layers.py build/lint

lint-python:
	$(PYTHON) -m flake8 tests tools docs
	$(if $(TYPED_PYTHON),$(PYTHON) -m mypy --strict --cache-dir build/mypy $(TYPED_PYTHON))

lint-shell:
	shellcheck $(SHELL_FILES)

$(LINT_OBJECTS): build/lint/%.o: %.c tools/lint.mk | needs-build needs-unit
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(WARNINGS) -Werror -O2 -MMD -MP -c -o $@ $<

build/lint/%.ok: %.c build/lint/%.o $(shell find . -name .clang-tidy -not -path './build/*') \
		| needs-lint
	clang-tidy --quiet $< -- $(BASE_FLAGS) 2>$@.log || { cat $@.log; false; }
	@touch $@

-include $(shell find build/lint -name '*.d' 2>/dev/null)

format: ## Reformat the C files
	clang-format -i $(C_FILES)
