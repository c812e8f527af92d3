/* The scripts that EVALSHA can name. When it is full, the least recently used one goes. */
#ifndef LARDER_API_SCRIPTS_CACHE_H
#define LARDER_API_SCRIPTS_CACHE_H

#include <sys/queue.h>

#include "api/scripts/script.h"
#include "api/scripts/share.h"

#define CACHE_MOST_SCRIPTS ((size_t)4096)

struct cached_script;

struct cache {
    struct share *share; /* whose cache_bytes it keeps */
    size_t count;
    TAILQ_HEAD(, cached_script) by_use;
    LIST_HEAD(, cached_script) buckets[CACHE_MOST_SCRIPTS / 8];
};

/* It must not move afterwards. */
void cache_init(struct cache *cache, struct share *share);
void cache_clear(struct cache *cache);
/* Evicts until it is within its limits, and returns how many scripts went. */
size_t cache_trim(struct cache *cache);

/* The longest text that it takes. Several such fit in it. */
size_t cache_longest_text(const struct cache *cache);
/* Copies a script that it does not have yet; follow it with cache_trim. False if memory is short.
 */
bool cache_add(struct cache *cache, const struct script *script);

bool cache_has(const struct cache *cache, const struct script_name *name);
/* NULL if it is not there. The script holds until the cache is next trimmed or cleared. */
const struct script *cache_use(struct cache *cache, const struct script_name *name);

#endif
