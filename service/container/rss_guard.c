/* Measures the resident size, and decides who gives up memory when it is too large. */
#include "service/container/rss_guard.h"

#include "api/text/units.h"
#include "service/container/process.h"

/* For what comes and goes between two measurements. */
#define MARGIN_BYTES (512 * KIB)
#define RELEASE_INTERVAL_MS 5000

struct sizes {
    size_t own; /* resident, but not the store's, the connections', the scripts' or the disk's */
    size_t clients;
    /* By how much maxmemory-rss would be passed if the others all used their shares. */
    size_t excess;
};

static struct sizes measure(const struct rss_guard *guard, const struct limits *limits) {
    struct store_stats store = store_stats(guard->store);
    size_t resident = process_measure(guard->status_file).resident;
    size_t heap = api_heap_bytes(guard->api);
    struct sizes sizes = {
        .own = size_over(resident, store.resident_bytes + heap + api_script_bytes(guard->api) +
                                       api_disk(guard->api)->buffer_bytes),
        .clients = heap + size_over(store.transit_bytes,
                                    api_disk_transit_bytes(api_disk(guard->api), guard->store)),
    };
    size_t data = size_over(store.resident_bytes, store.transit_bytes);
    /* Data that is over its own share, after a change of limits, is already on its way down. */
    data = size_min(data, limits_store_resident(limits, 0, sizes.clients));
    size_t clients = limits->max_client_bytes ? limits->max_client_bytes : sizes.clients;
    sizes.excess = size_over(sizes.own + MARGIN_BYTES + data + clients + limits->disk_buffer_bytes +
                                 limits_script_bytes(limits),
                             limits->max_resident);
    return sizes;
}

void rss_guard_balance(struct rss_guard *guard, const struct limits *limits) {
    if (limits->max_resident == 0) {
        store_limit_resident(guard->store, 0);
        api_charge_overhead(guard->api, 0);
        return;
    }
    uint64_t now_ms = store_now_ms(guard->store);
    struct sizes sizes = measure(guard, limits);
    if (sizes.excess > 0 && now_ms >= guard->next_release_ms) {
        guard->next_release_ms = now_ms + RELEASE_INTERVAL_MS;
        store_purge(guard->store);
        process_release_code();
        sizes = measure(guard, limits);
    }
    size_t overhead = size_min(sizes.excess, limits->max_client_bytes / 2);
    api_charge_overhead(guard->api, overhead);

    /* Once the data pays, it goes on paying until the process itself has shrunk. Its own shrinking
     * ends the excess, so by that test alone it would grow and shrink by turns. */
    size_t unpaid = size_over(sizes.own, limits->max_client_bytes / 2);
    size_t share = limits_store_resident(limits, 0, sizes.clients);
    size_t rest = limits_store_resident(limits, unpaid, sizes.clients);
    bool data_pays = rest < share && (guard->data_pays || sizes.excess > overhead);
    if (data_pays && !guard->data_pays) {
        log_write(guard->log, API_LOG_WARNING,
                  "the process itself takes %s, which leaves the data %s of maxmemory-rss",
                  human_size(sizes.own).text, human_size(rest).text);
    }
    guard->data_pays = data_pays;
    store_limit_resident(guard->store, data_pays ? rest : share);
}
