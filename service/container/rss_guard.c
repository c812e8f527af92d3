#include "service/container/rss_guard.h"

#include "api/text/units.h"
#include "service/container/limits.h"
#include "service/container/process.h"

/* For what comes and goes between two measurements. */
#define MARGIN_BYTES (512 * KIB)
#define RELEASE_INTERVAL_MS 5000

struct sizes {
    size_t own;
    size_t clients;
    size_t
        excess; /* over maxmemory-rss, were connections and the disk to use all of their shares */
};

static struct sizes measure(const struct residence *residence, const struct settings *settings) {
    struct store_stats store = store_stats(residence->store);
    size_t resident = system_process_size(residence->status_file).resident;
    size_t heap = api_heap_bytes(residence->api);
    struct sizes sizes = {
        .own = size_over(resident,
                         store.resident_bytes + heap + api_disk(residence->api)->buffer_bytes),
        .clients = heap + store.transit_bytes,
    };
    size_t data = size_over(store.resident_bytes, store.transit_bytes);
    /* Data that is over its own share, after a change of settings, is already on its way down. */
    data = size_min(data, limits_store_resident(settings, 0, sizes.clients));
    size_t clients =
        settings->api.max_client_bytes ? settings->api.max_client_bytes : sizes.clients;
    sizes.excess =
        size_over(sizes.own + MARGIN_BYTES + data + clients + settings->disk.buffer_bytes,
                  settings->max_resident);
    return sizes;
}

void residence_balance(struct residence *residence, const struct settings *settings) {
    if (settings->max_resident == 0) {
        store_limit_resident(residence->store, 0);
        api_charge_overhead(residence->api, 0);
        return;
    }
    uint64_t now_ms = store_now_ms(residence->store);
    struct sizes sizes = measure(residence, settings);
    if (sizes.excess > 0 && now_ms >= residence->next_release_ms) {
        residence->next_release_ms = now_ms + RELEASE_INTERVAL_MS;
        store_purge(residence->store);
        system_release_code();
        sizes = measure(residence, settings);
    }
    size_t overhead = size_min(sizes.excess, settings->api.max_client_bytes / 2);
    api_charge_overhead(residence->api, overhead);

    /* It stays so for as long as the process is that large, or the data would swing. */
    size_t unpaid = size_over(sizes.own, settings->api.max_client_bytes / 2);
    size_t share = limits_store_resident(settings, 0, sizes.clients);
    size_t rest = limits_store_resident(settings, unpaid, sizes.clients);
    bool data_pays = rest < share && (residence->data_pays || sizes.excess > overhead);
    if (data_pays && !residence->data_pays) {
        log_write(&settings->log, API_LOG_WARNING,
                  "the process itself takes %s, which leaves the data %s of maxmemory-rss",
                  human_size(sizes.own).text, human_size(rest).text);
    }
    residence->data_pays = data_pays;
    store_limit_resident(residence->store, data_pays ? rest : share);
}
