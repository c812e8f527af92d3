/* Sets what the store takes, and what a write would add, against the limits. */
#include "store/quota.h"

#include "store/index/deadlines.h"
#include "store/index/table.h"

/* Values leave this much free, so that keys in a full cache can still be given a deadline. */
#define MARGIN_BYTES (16 * KIB)
/* Deadlines leave this part of it, since a small table may be a little larger after a restart. */
#define DEADLINE_MARGIN_DIVISOR 8

static size_t with_leeway(const struct quota *quota, size_t limit) {
    return limit ? limit + size_min(quota->leeway_bytes, SIZE_MAX - limit) : 0;
}

static size_t byte_limit(const struct quota *quota) {
    return with_leeway(quota, quota->max_bytes);
}

static size_t page_limit(const struct quota *quota) {
    return with_leeway(quota, quota->resident_limit);
}

/* ---- The ceiling ---- */

void quota_reset_ceiling(struct quota *quota, size_t used_bytes) {
    quota->ceiling = byte_limit(quota) ? size_max(byte_limit(quota), used_bytes) : 0;
}

bool quota_is_catching_up(const struct quota *quota) {
    return quota->ceiling > byte_limit(quota);
}

void quota_lower_ceiling(struct quota *quota, size_t used_bytes) {
    if (quota_is_catching_up(quota)) {
        quota->ceiling = size_max(byte_limit(quota),
                                  size_min(quota->ceiling, used_bytes + quota->claimed_bytes));
    }
}

/* ---- What fits ---- */

static size_t margin_of(size_t max_bytes) {
    return size_min(MARGIN_BYTES, max_bytes / 16);
}

size_t quota_margin(const struct quota *quota, const struct demand *demand) {
    size_t bytes = margin_of(quota->max_bytes);
    return demand->only_deadline ? bytes / DEADLINE_MARGIN_DIVISOR : bytes;
}

size_t store_footprint_capacity(size_t max_bytes) {
    return size_over(max_bytes, margin_of(max_bytes) + table_bytes_for(0) / 2);
}

size_t quota_capacity(const struct quota *quota) {
    return size_min(quota->max_bytes ? quota->max_bytes : SIZE_MAX,
                    quota->resident_limit ? quota->resident_limit : SIZE_MAX);
}

bool quota_fits_when_empty(const struct quota *quota, const struct demand *demand) {
    size_t fixed = table_bytes_for(demand->writes) + deadlines_bytes_for(demand->writes) +
                   quota_margin(quota, demand);
    return demand->incoming_bytes <= size_over(quota_capacity(quota), fixed);
}

static size_t used_after(struct occupancy now, const struct demand *demand) {
    return size_over(now.used_bytes + demand->incoming_bytes, demand->outgoing_bytes);
}

/* Transit is left out: it has a budget of its own, so that no key is evicted for it. */
static size_t resident_after(struct occupancy now, const struct demand *demand) {
    return size_over(now.resident_bytes + demand->incoming_bytes,
                     now.transit_bytes + demand->outgoing_bytes);
}

static bool short_of_pages(const struct quota *quota, struct occupancy now,
                           const struct demand *demand, size_t spare_bytes) {
    size_t kept = quota->claimed_bytes + quota->wanted_pages + spare_bytes;
    return quota->resident_limit && resident_after(now, demand) + kept > page_limit(quota);
}

enum shortage quota_shortage_for(const struct quota *quota, struct occupancy now,
                                 const struct demand *demand, size_t spare_bytes) {
    size_t after = used_after(now, demand);
    /* A write need not restore all of the spare bytes at once. If it adds bytes, it is enough that
     * the store ends up smaller than it was; if not, that it ends up no larger. */
    bool adds = demand->incoming_bytes > demand->outgoing_bytes;
    bool grows = after + adds > size_min(demand->used_before, quota->ceiling);
    /* A ceiling that follows the store down would swallow spare bytes as fast as they were freed.
     */
    size_t kept = quota->claimed_bytes + (quota_is_catching_up(quota) ? 0 : spare_bytes);
    if (quota->ceiling && grows && after + kept > quota->ceiling) {
        return SHORT_OF_BYTES;
    }
    return short_of_pages(quota, now, demand, adds ? spare_bytes : 0) ? SHORT_OF_PAGES
                                                                      : SHORT_OF_NOTHING;
}

enum shortage quota_shortage(const struct quota *quota, struct occupancy now) {
    if (byte_limit(quota) && now.used_bytes > byte_limit(quota)) {
        return SHORT_OF_BYTES;
    }
    return short_of_pages(quota, now, &(struct demand){0}, 0) ? SHORT_OF_PAGES : SHORT_OF_NOTHING;
}

bool quota_fits_after_freeing(const struct quota *quota, struct occupancy now,
                              const struct demand *demand, size_t freed_bytes) {
    size_t limit = byte_limit(quota) ? byte_limit(quota) : SIZE_MAX;
    return size_over(used_after(now, demand), freed_bytes) + quota_margin(quota, demand) <= limit &&
           (!quota->resident_limit ||
            size_over(resident_after(now, demand), freed_bytes) <= page_limit(quota));
}

/* Borrowing must not take the store over max_bytes, but a store that is on its way down to it may
 * borrow. One that is over it only by what a write has reserved may not. */
bool quota_may_borrow(const struct quota *quota, size_t used_bytes, size_t borrowed_bytes) {
    size_t limit = quota->max_bytes;
    bool is_on_its_way_down = quota->ceiling > limit && used_bytes > limit;
    return limit == 0 || is_on_its_way_down || used_bytes + borrowed_bytes <= limit;
}

size_t quota_free_bytes(const struct quota *quota, struct occupancy now, size_t spare_bytes) {
    return quota->max_bytes
               ? size_over(quota->max_bytes, now.used_bytes + quota->claimed_bytes + spare_bytes)
               : SIZE_MAX;
}

size_t quota_free_pages(const struct quota *quota, struct occupancy now) {
    size_t taken = resident_after(now, &(struct demand){0}) + quota->claimed_bytes;
    return quota->resident_limit ? size_over(quota->resident_limit, taken) : SIZE_MAX;
}

/* ---- Claims ---- */

/* The write's reservation counts as free, since it is given back until the next attempt. */
static size_t headroom(size_t limit, size_t taken, const struct demand *demand) {
    return limit ? size_over(limit, size_over(taken, demand->reserved_bytes)) : SIZE_MAX;
}

void quota_claim(struct quota *quota, struct occupancy now, const struct demand *demand,
                 struct store_claim *claim) {
    size_t needed =
        size_over(demand->incoming_bytes + demand->reserved_bytes, demand->outgoing_bytes);
    size_t bytes = headroom(quota->ceiling, now.used_bytes, demand);
    size_t pages = headroom(page_limit(quota), resident_after(now, &(struct demand){0}), demand);
    claim->bytes = size_min(needed, size_over(size_min(bytes, pages), quota->claimed_bytes));
    quota->claimed_bytes += claim->bytes;
}

void quota_claim_all(struct quota *quota, size_t bytes, struct store_claim *claim) {
    claim->bytes = bytes;
    quota->claimed_bytes += bytes;
}

void quota_release(struct quota *quota, struct store_claim *claim) {
    quota->claimed_bytes -= claim->bytes;
    claim->bytes = 0;
}
