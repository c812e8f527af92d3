/* Serves /memory: the fields of Redis's INFO memory, in its order, and then our own. */
#include <assert.h>

#include "api/resources/figures.h"
#include "api/resources/resources.h"

struct census census_take(struct meters *meters) {
    const struct context *context = meters->context;
    struct census census = {
        .store = store_stats(context->store),
        .allocator = store_allocator_stats(context->store),
        .system = context->host.measure(context->host.context),
        .used = meters_used_bytes(meters),
    };
    census.peak = meters->peak_bytes;
    census.not_counted = census.used - census.store.used_bytes;
    census.overhead = census.used - census.store.entry_bytes;
    census.clients = size_over(meters->budget->heap_bytes + census.store.transit_bytes,
                               store_departing_bytes(context->store) +
                                   api_disk_transit_bytes(&context->disk, context->store) +
                                   meters->budget->closing_bytes);
    return census;
}

size_t memory_figures(const struct meters *meters, const struct census *census,
                      struct figure *figures) {
    const struct context *context = meters->context;
    const struct store_config *config = store_config(context->store);
    const struct store_allocator_stats *allocator = &census->allocator;
    const struct store_compression_stats *compression = &census->store.compression;
    const struct script_usage *scripts = &context->script_usage;
    size_t resident = census->system.resident;
    size_t dataset = census->store.entry_bytes;
    const struct figure table[] = {
        {AMOUNT("used_memory", census->used), "memory_used_bytes",
         "Bytes in use: data, overhead and connections"},
        {HUMAN("used_memory_human", census->used)},
        {AMOUNT("used_memory_rss", resident), "memory_used_rss_bytes",
         "Resident size of the process"},
        {HUMAN("used_memory_rss_human", resident)},
        {AMOUNT("used_memory_peak", census->peak), "memory_used_peak_bytes",
         "The most bytes ever in use"},
        {HUMAN("used_memory_peak_human", census->peak)},
        {PERCENT("used_memory_peak_perc", census->used, census->peak)},
        {AMOUNT("used_memory_overhead", census->overhead), "memory_used_overhead_bytes",
         "Bytes in use beside keys and values"},
        {AMOUNT("used_memory_startup", meters->startup_bytes), "memory_used_startup_bytes",
         "Bytes in use at start-up"},
        {AMOUNT("used_memory_dataset", dataset), "memory_used_dataset_bytes",
         "Bytes that hold keys and values"},
        {PERCENT("used_memory_dataset_perc", dataset, census->used - meters->startup_bytes)},
        {AMOUNT("allocator_allocated", allocator->allocated), "allocator_allocated_bytes",
         "Bytes that the allocator has handed out"},
        {AMOUNT("allocator_active", allocator->active), "allocator_active_bytes",
         "Bytes in the pages that hold them"},
        {AMOUNT("allocator_resident", allocator->resident), "allocator_resident_bytes",
         "Resident bytes of the allocator"},
        {AMOUNT("allocator_muzzy", allocator->muzzy)},
        {AMOUNT("total_system_memory", census->system.total), "total_system_memory_bytes",
         "The machine's memory"},
        {HUMAN("total_system_memory_human", census->system.total)},
        {AMOUNT("used_memory_lua", scripts->lua_bytes), "memory_used_lua_bytes",
         "Bytes that Lua holds between scripts"},
        {AMOUNT("used_memory_vm_eval", scripts->lua_bytes)},
        {HUMAN("used_memory_lua_human", scripts->lua_bytes)},
        {AMOUNT("used_memory_scripts_eval", scripts->cache_bytes)},
        {AMOUNT("number_of_cached_scripts", scripts->cached_scripts), "number_of_cached_scripts",
         "Scripts that EVALSHA can name"},
        /* larder has no functions. */
        {AMOUNT("number_of_functions", 0)},
        {AMOUNT("number_of_libraries", 0)},
        {AMOUNT("used_memory_vm_functions", 0)},
        {AMOUNT("used_memory_vm_total", scripts->lua_bytes)},
        {HUMAN("used_memory_vm_total_human", scripts->lua_bytes)},
        {AMOUNT("used_memory_functions", 0)},
        {AMOUNT("used_memory_scripts", scripts->cache_bytes), "memory_used_scripts_bytes",
         "Bytes that the cached scripts' texts take"},
        {HUMAN("used_memory_scripts_human", scripts->cache_bytes)},
        {AMOUNT("maxmemory", config->max_bytes), "memory_max_bytes",
         "Budget for the data; 0 for none"},
        {HUMAN("maxmemory_human", config->max_bytes)},
        {TEXT("maxmemory_policy", store_policy_name(config->policy))},
        {RATIO("allocator_frag_ratio", allocator->active, allocator->allocated),
         "allocator_frag_ratio", "Active over allocated bytes"},
        {AMOUNT("allocator_frag_bytes", allocator->active - allocator->allocated),
         "allocator_frag_bytes", "Bytes lost to holes between values"},
        {RATIO("allocator_rss_ratio", allocator->resident, allocator->active),
         "allocator_rss_ratio", "Resident over active bytes"},
        {AMOUNT("allocator_rss_bytes", allocator->resident - allocator->active),
         "allocator_rss_bytes", "Resident less active bytes"},
        {RATIO("rss_overhead_ratio", resident, allocator->resident)},
        {AMOUNT("rss_overhead_bytes", resident - allocator->resident)},
        {RATIO("mem_fragmentation_ratio", resident, census->used), "mem_fragmentation_ratio",
         "Resident size over bytes in use"},
        {AMOUNT("mem_fragmentation_bytes", resident - census->used), "mem_fragmentation_bytes",
         "Resident size less bytes in use"},
        {AMOUNT("mem_not_counted_for_evict", census->not_counted),
         "mem_not_counted_for_eviction_bytes", "Bytes in use that maxmemory does not limit"},
        /* Nor has it replicas or a cluster. */
        {AMOUNT("mem_replication_backlog", 0)},
        {AMOUNT("mem_total_replication_buffers", 0)},
        {AMOUNT("mem_clients_slaves", 0)},
        {AMOUNT("mem_clients_normal", census->clients), "mem_clients_normal",
         "Bytes that connections hold"},
        {AMOUNT("mem_cluster_links", 0)},
        {AMOUNT("mem_aof_buffer", context->disk.buffer_bytes), "mem_aof_buffer_bytes",
         "Bytes on their way to the disk"},
        {TEXT("mem_allocator", allocator->name)},
        {AMOUNT("mem_overhead_db_hashtable_rehashing", census->store.rehashing_bytes)},
        {AMOUNT("active_defrag_running", census->store.defrag_effort), "active_defrag_running",
         "Percent of the time given to defrag"},
        {AMOUNT("lazyfree_pending_objects", census->store.pending_objects),
         "lazyfree_pending_objects", "Removed values not yet freed"},
        {COUNTER("lazyfreed_objects", census->store.counters.lazyfreed_objects),
         "lazyfreed_objects_total", "Values freed in the background"},
        {AMOUNT("maxmemory_rss", census->system.max_resident), "memory_max_rss_bytes",
         "Ceiling on the resident size; 0 for none"},
        {AMOUNT("maxmemory_clients", context->config.max_client_bytes), "memory_max_clients_bytes",
         "Budget for connections; 0 for none"},
        {AMOUNT("container_memory_limit", census->system.container_limit),
         "container_memory_limit_bytes", "The container's limit; 0 for none"},
        {AMOUNT("compressed_keys", compression->keys), "compressed_keys",
         "Keys whose value is held compressed"},
        {AMOUNT("compression_saved_bytes", compression->saved_bytes), "compression_saved_bytes",
         "How much more memory those keys would take uncompressed"},
        {RATIO("compression_ratio", size_max(compression->plain_bytes, 1),
               size_max(compression->compressed_bytes, 1)),
         "compression_ratio", "Plain over compressed length of their values; 1 if there are none"},
        {AMOUNT("mem_compression", compression->memory_bytes), "mem_compression_bytes",
         "Bytes that dictionaries, contexts and training take"},
        {AMOUNT("maxmemory_scripts", context->config.max_script_bytes), "memory_max_scripts_bytes",
         "Budget for scripts; 0 while they are off"},
    };
    static_assert(COUNT_OF(table) <= FIGURES_CAPACITY, "callers have room for this many");
    memcpy(figures, table, sizeof table);
    return COUNT_OF(table);
}

void memory_get(struct request *request) {
    struct census census = census_take(request->meters);
    struct figure figures[FIGURES_CAPACITY];
    figures_reply(request, "Memory", figures, memory_figures(request->meters, &census, figures),
                  NULL);
}
