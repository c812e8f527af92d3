/* Keeps the count of what scripts hold. */
#include "api/scripts/share.h"

static size_t bytes_left(const struct share *share) {
    return size_over(share->limit,
                     share->taken_bytes + share->cache_bytes + share->unwritten_bytes);
}

bool share_allows_writes(const struct share *share) {
    return share->unwritten_bytes < share->limit / 2 && bytes_left(share) > 0;
}

static bool take(void *context, size_t bytes) {
    struct share *share = context;
    if (bytes > bytes_left(share)) {
        return false;
    }
    share->taken_bytes += bytes;
    return true;
}

static void give_back(void *context, size_t bytes) {
    struct share *share = context;
    share->taken_bytes -= bytes;
}

struct credit share_credit(struct share *share) {
    return (struct credit){.take = take, .give_back = give_back, .context = share};
}
