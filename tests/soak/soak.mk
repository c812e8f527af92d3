# The soak test: a long run of mixed clients.

SOAK_SECONDS ?= 120
SOAK_SEED ?= 1

.PHONY: soak

soak: ## Run good, slow and rude clients under the sanitizers for SOAK_SECONDS, from SOAK_SEED
	@tools/packages install build rig
	+@$(SUBMAKE) -s FLAVOUR=sanitize all
	SOAK_SECONDS=$(SOAK_SECONDS) SOAK_SEED=$(SOAK_SEED) SERVER_UNDER_TEST=build/sanitize/larder \
		$(PYTHON) -m pytest -s tests/soak $(ARGS)
