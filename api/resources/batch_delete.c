/* POST /batch/delete. */
#include "api/resources/batch.h"
#include "api/resources/conditions.h"

void batch_delete(struct request *request) {
    struct batch_keys *keys = (struct batch_keys *)request->held->job;
    if (!keys && conditions_forbid(request)) {
        keys = batch_start_keys(request, sizeof *keys, NULL);
    }
    if (!keys || !batch_read_keys(request, keys)) {
        return;
    }
    json_int_t deleted = 0;
    for (size_t i = 0; i < keys->count; i++) {
        deleted += store_delete(request->context->store, keys->keys[i]);
    }
    reply_json(request, json_pack("{sI}", "deleted", deleted));
}
