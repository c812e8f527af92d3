/* Serves /memory/curve. */
#include <math.h>

#include "api/resources/resources.h"

#define ENOUGH_SAMPLED_READS 1000

static json_t *points_around(const struct store *store, size_t budget) {
    static const unsigned EIGHTHS[] = {2, 3, 4, 6, 8, 12, 16, 24, 32};
    json_t *points = json_array();
    for (size_t i = 0; points && i < COUNT_OF(EIGHTHS); i++) {
        size_t bytes = budget * EIGHTHS[i] / 8;
        double ratio = round(store_predict_hit_ratio(store, bytes) * 10000) / 10000;
        if (json_array_append_new(
                points, json_pack("{sI sf}", "maxmemory", (json_int_t)bytes, "hit_ratio", ratio))) {
            json_decref(points);
            points = NULL;
        }
    }
    return points;
}

void curve_get(struct request *request) {
    const struct store *store = request->context->store;
    size_t max_bytes = store_config(store)->max_bytes;
    size_t budget = max_bytes ? max_bytes : store_used_bytes(store);
    json_int_t sampled = (json_int_t)store_sampled_reads(store);
    bool ready = sampled >= ENOUGH_SAMPLED_READS && budget > 0;
    const char *message =
        "The hit ratio that recent reads would get under LRU with each maxmemory.";
    if (!ready) {
        message = "Too little traffic has been seen yet: the curve needs 1000 recent reads of the "
                  "keys that it samples.";
    }
    reply_json(request, json_pack("{so sb sI ss}", "points",
                                  ready ? points_around(store, budget) : json_array(), "ready",
                                  ready, "sampled_reads", sampled, "message", message));
}
