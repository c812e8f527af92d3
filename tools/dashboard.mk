# Linting and type checking for JavaScript: the dashboard, and any script in the tests and docs.

JAVASCRIPT_FILES := $(shell find api/dashboard tests docs -name '*.js' -o -name '*.mjs')

.PHONY: lint-dashboard

lint-all: lint-dashboard

# A node that is not Debian's does not look where Debian keeps eslint's modules.
lint-dashboard: | needs-lint
	NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 $(JAVASCRIPT_FILES)
	tsc --checkJs --strict --noEmit --project api/dashboard
