/* Warns when the system refuses memory, and guesses from the limits that are set which was met. */
#include "service/container/memory_refusals.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "api/text/units.h"

#define REPORT_MS 10000

struct cause {
    char text[160];
};

static bool overcommit_is_strict(void) {
    char mode = 0;
    int file = open("/proc/sys/vm/overcommit_memory", O_RDONLY | O_CLOEXEC);
    bool is_strict = file >= 0 && read(file, &mode, 1) == 1 && mode == '2';
    if (file >= 0) {
        close(file);
    }
    return is_strict;
}

static rlim_t limit_on(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

/* Nearly all of the address space is data, so the lower of these two is met first. */
static struct cause likely_limit_on_bytes(void) {
    struct cause cause = {"vm.max_map_count, or a limit that larder cannot see"};
    rlim_t space = limit_on(RLIMIT_AS);
    rlim_t data = limit_on(RLIMIT_DATA);
    if (space != RLIM_INFINITY || data != RLIM_INFINITY) {
        snprintf(cause.text, sizeof cause.text, "%s, which is %s",
                 space <= data ? "RLIMIT_AS (ulimit -v)" : "RLIMIT_DATA (ulimit -d)",
                 human_size(size_min(space, data)).text);
    } else if (overcommit_is_strict()) {
        cause = (struct cause){"the commit limit of vm.overcommit_memory 2"};
    }
    return cause;
}

void memory_refusals_report(struct memory_refusals *refusals, const struct store *store,
                            const struct log *log) {
    struct store_stats stats = store_stats(store);
    uint64_t count = stats.counters.refusals - refusals->reported;
    if (count == 0 || store_now_ms(store) < refusals->next_report_ms) {
        return;
    }
    struct cause cause = stats.counters.refusals_at_map_count > refusals->reported_at_map_count
                             ? (struct cause){"vm.max_map_count"}
                             : likely_limit_on_bytes();
    log_write(log, API_LOG_WARNING,
              "the system refused memory %" PRIu64 " time%s, with %s of data; the likely cause is "
              "%s. Raise that, or lower maxmemory; until then, %s",
              count, count == 1 ? "" : "s", human_size(stats.used_bytes).text, cause.text,
              store_config(store)->policy == STORE_NOEVICTION
                  ? "writes may get 503"
                  : "keys may be evicted, and writes may get 503");
    *refusals =
        (struct memory_refusals){stats.counters.refusals, stats.counters.refusals_at_map_count,
                                 store_now_ms(store) + REPORT_MS};
}
