/* A hash table of fixed size, and a list in order of use. */
#include "api/scripts/cache.h"

#include <malloc.h>
#include <stdlib.h>

struct cached_script {
    struct script script;
    TAILQ_ENTRY(cached_script) by_use;
    LIST_ENTRY(cached_script) in_bucket;
    char code[];
};

static size_t bucket_of(const struct cache *cache, const struct script_name *name) {
    size_t hash = 0;
    for (size_t i = 0; i < 8; i++) {
        hash = hash * 31 + (unsigned char)name->text[i];
    }
    return hash % COUNT_OF(cache->buckets);
}

static struct cached_script *find(const struct cache *cache, const struct script_name *name) {
    struct cached_script *each = LIST_FIRST(&cache->buckets[bucket_of(cache, name)]);
    while (each && memcmp(&each->script.name, name, sizeof *name) != 0) {
        each = LIST_NEXT(each, in_bucket);
    }
    return each;
}

/* Returns how many went. */
static size_t evict_down_to(struct cache *cache, size_t count, size_t bytes) {
    size_t count_before = cache->count;
    struct cached_script *oldest = TAILQ_FIRST(&cache->by_use);
    while (cache->count > count || cache->share->cache_bytes > bytes) {
        struct cached_script *next = TAILQ_NEXT(oldest, by_use);
        TAILQ_REMOVE(&cache->by_use, oldest, by_use);
        LIST_REMOVE(oldest, in_bucket);
        cache->share->cache_bytes -= malloc_usable_size(oldest);
        cache->count--;
        free(oldest);
        oldest = next;
    }
    return count_before - cache->count;
}

void cache_init(struct cache *cache, struct share *share) {
    *cache = (struct cache){.share = share};
    TAILQ_INIT(&cache->by_use);
}

void cache_clear(struct cache *cache) {
    evict_down_to(cache, 0, 0);
}

size_t cache_trim(struct cache *cache) {
    return evict_down_to(cache, CACHE_MOST_SCRIPTS, share_cache_limit(cache->share));
}

size_t cache_longest_text(const struct cache *cache) {
    return share_cache_limit(cache->share) / 4;
}

bool cache_add(struct cache *cache, const struct script *script) {
    struct cached_script *added = malloc(sizeof *added + script->code.length);
    if (!added) {
        return false;
    }
    added->script = *script;
    added->script.code.data = memcpy(added->code, script->code.data, script->code.length);
    TAILQ_INSERT_TAIL(&cache->by_use, added, by_use);
    LIST_INSERT_HEAD(&cache->buckets[bucket_of(cache, &script->name)], added, in_bucket);
    cache->share->cache_bytes += malloc_usable_size(added);
    cache->count++;
    return true;
}

bool cache_has(const struct cache *cache, const struct script_name *name) {
    return find(cache, name) != NULL;
}

const struct script *cache_use(struct cache *cache, const struct script_name *name) {
    struct cached_script *found = find(cache, name);
    if (!found) {
        return NULL;
    }
    TAILQ_REMOVE(&cache->by_use, found, by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, found, by_use);
    return &found->script;
}
