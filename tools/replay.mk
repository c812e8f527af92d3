# The replay tool, which stands beside the server.

REPLAY := $(SERVER)-replay

.PHONY: replay
replay: $(REPLAY) ## Build build/larder-replay, which compares the policies on a trace of your own

$(REPLAY): $(call objects,$(wildcard tools/replay/*.c api/text/*.c)) $(STORE)
	$(LINK) -o $@ $^ $(LIBRARIES)

test-programs test-http: $(REPLAY)
