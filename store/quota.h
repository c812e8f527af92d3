/* The store's two limits, on bytes and on resident pages, and the claims of waiting writes. It only
 * does the sums; make_room.h acts on them. */
#ifndef LARDER_STORE_QUOTA_H
#define LARDER_STORE_QUOTA_H

#include "store/store.h"

/* Starts zeroed. A limit of 0 is none. A change of max_bytes or leeway_bytes must be followed by
 * quota_reset_ceiling. */
struct quota {
    size_t max_bytes;
    size_t resident_limit;
    size_t leeway_bytes; /* allowed beyond both limits, while restoring */
    /* What writes must keep under: max_bytes and the leeway, as a rule. When max_bytes is lowered
     * below what is in use, the ceiling starts at that and follows it down. */
    size_t ceiling;
    size_t claimed_bytes; /* the sum of all claims */
    size_t wanted_pages;  /* in bytes: kept free under the resident limit, for a training */
};

/* What the store takes now, as in store_stats. The last two matter only under a resident limit. */
struct occupancy {
    size_t used_bytes;
    size_t resident_bytes;
    size_t transit_bytes;
};

/* What a commit would change. The entries that go out are those that it replaces. */
struct demand {
    size_t used_before;    /* before the table and the deadline index were reserved */
    size_t reserved_bytes; /* what that took */
    size_t writes;
    size_t incoming_bytes;
    size_t outgoing_bytes;
    size_t outgoing_count;
    size_t outgoing_volatile_bytes;
    size_t outgoing_volatile_count;
    size_t outgoing_spared_bytes; /* the part of outgoing_bytes that a group has used */
    bool only_deadline;           /* it gives a key its first deadline, and writes no value */
};

enum shortage {
    SHORT_OF_NOTHING,
    SHORT_OF_BYTES,
    SHORT_OF_PAGES,
};

/* ---- The ceiling ---- */

void quota_reset_ceiling(struct quota *quota, size_t used_bytes);
/* Lets a ceiling that is above max_bytes follow the store down. It never goes back up. */
void quota_lower_ceiling(struct quota *quota, size_t used_bytes);
/* Whether it is still above. */
bool quota_is_catching_up(const struct quota *quota);

/* ---- What fits ---- */

/* The bytes that this demand should leave free. */
size_t quota_margin(const struct quota *quota, const struct demand *demand);
/* Which limit keeps the demand from being met with `spare_bytes` left over. */
enum shortage quota_shortage_for(const struct quota *quota, struct occupancy now,
                                 const struct demand *demand, size_t spare_bytes);
/* Which limit the store is over as it stands. */
enum shortage quota_shortage(const struct quota *quota, struct occupancy now);
bool quota_fits_when_empty(const struct quota *quota, const struct demand *demand);
bool quota_fits_after_freeing(const struct quota *quota, struct occupancy now,
                              const struct demand *demand, size_t freed_bytes);
/* Whether the store may allocate a few bytes on the way to freeing more. */
bool quota_may_borrow(const struct quota *quota, size_t used_bytes, size_t borrowed_bytes);

/* How many more bytes fit under max_bytes with `spare_bytes` left over, and how many under the
 * resident limit, wanted_pages included. SIZE_MAX if there is no such limit. */
size_t quota_free_bytes(const struct quota *quota, struct occupancy now, size_t spare_bytes);
size_t quota_free_pages(const struct quota *quota, struct occupancy now);
/* The lower of the two limits; SIZE_MAX if there is none. */
size_t quota_capacity(const struct quota *quota);

/* ---- Claims ---- */

/* Claims as much of what the demand needs as is free. The claim must hold no bytes. */
void quota_claim(struct quota *quota, struct occupancy now, const struct demand *demand,
                 struct store_claim *claim);
/* The same for bytes that are known to be free. */
void quota_claim_all(struct quota *quota, size_t bytes, struct store_claim *claim);
/* Gives back the claim's bytes. */
void quota_release(struct quota *quota, struct store_claim *claim);

#endif
