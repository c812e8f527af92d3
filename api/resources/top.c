/* Serves /memory/top: one scan of all keys, a slice on each turn, in memory of a fixed size. */
#include <stdlib.h>
#include <xxhash.h>

#include "api/request/query.h"
#include "api/resources/items.h"
#include "api/resources/resources.h"
#include "api/text/json_writer.h"

#define DEFAULT_COUNT 10
#define MOST_COUNT 100
#define LONGEST_PREFIX 47
/* Keys can have any number of prefixes. Each prefix has a few places that it may take, and when
 * they are all taken the lightest gives way. Heavy prefixes thus stay, and no total is ever too
 * high. */
#define PREFIX_PLACES ((size_t)256)
#define PLACES_TRIED ((size_t)8)

struct large_key {
    size_t memory_bytes;
    enum store_type type;
    size_t item_length;
    size_t length;
    char text[STORE_MAX_KEY_BYTES];
};

struct prefix {
    size_t memory_bytes;
    size_t keys;
    unsigned char length;
    char text[LONGEST_PREFIX];
};

struct survey {
    struct job job;
    const struct store *store;
    uint64_t cursor;
    size_t total_keys;
    size_t total_bytes;
    struct prefix prefixes[PREFIX_PLACES];
    size_t count;
    struct large_key *smallest;
    struct large_key largest[];
};

/* Up to and with the first colon or slash that is not the key's first byte; else empty. */
static struct bytes prefix_of(struct bytes key) {
    for (size_t i = 1; i < size_min(key.length, LONGEST_PREFIX); i++) {
        if (key.data[i] == ':' || key.data[i] == '/') {
            return (struct bytes){key.data, i + 1};
        }
    }
    return bytes_of("");
}

static struct prefix *place_for(struct survey *survey, struct bytes text) {
    size_t first = XXH3_64bits(text.data, text.length);
    struct prefix *lightest = &survey->prefixes[first % PREFIX_PLACES];
    for (size_t i = 0; i < PLACES_TRIED; i++) {
        struct prefix *place = &survey->prefixes[(first + i) % PREFIX_PLACES];
        if (place->keys > 0 && bytes_equal((struct bytes){place->text, place->length}, text)) {
            return place;
        }
        lightest = place->memory_bytes < lightest->memory_bytes ? place : lightest;
    }
    *lightest = (struct prefix){.length = (unsigned char)text.length};
    memcpy(lightest->text, text.data, text.length);
    return lightest;
}

static void weigh(void *context, const struct store_item *item) {
    struct survey *survey = context;
    size_t bytes = store_usage(survey->store, item->entry).memory_bytes;
    struct prefix *prefix = place_for(survey, prefix_of(item->key));
    prefix->keys++;
    prefix->memory_bytes += bytes;
    survey->total_keys++;
    survey->total_bytes += bytes;
    if (bytes <= survey->smallest->memory_bytes) {
        return;
    }
    survey->smallest->memory_bytes = bytes;
    survey->smallest->type = item->type;
    survey->smallest->item_length = items_length(survey->store, item);
    survey->smallest->length = item->key.length;
    memcpy(survey->smallest->text, item->key.data, item->key.length);
    for (size_t i = 0; i < survey->count; i++) {
        if (survey->largest[i].memory_bytes < survey->smallest->memory_bytes) {
            survey->smallest = &survey->largest[i];
        }
    }
}

/* For both kinds of row, which start with their bytes. */
static int heaviest_first(const void *left, const void *right) {
    size_t a = *(const size_t *)left;
    size_t b = *(const size_t *)right;
    return (a < b) - (a > b);
}

/* Takes over `figures`. Returns the list, or NULL for want of memory. */
static json_t *add_row(json_t *list, const char *name, struct bytes text, json_t *figures) {
    json_t *row = json_object();
    bool added = set_bytes_member(row, name, text) && json_object_update(row, figures) == 0 &&
                 json_array_append(list, row) == 0;
    json_decref(figures);
    json_decref(row);
    if (!added) {
        json_decref(list);
    }
    return added ? list : NULL;
}

static json_t *figures_of(const struct large_key *key) {
    json_int_t length = (json_int_t)key->item_length;
    json_int_t memory_bytes = (json_int_t)key->memory_bytes;
    return key->type == STORE_STRING
               ? json_pack("{sI sI}", "size", length, "memory_usage", memory_bytes)
               : json_pack("{ss sI si sI}", "type", store_type_name(key->type), "length", length,
                           "size", 0, "memory_usage", memory_bytes);
}

static void send_survey(struct request *request, struct survey *survey) {
    qsort(survey->largest, survey->count, sizeof *survey->largest, heaviest_first);
    qsort(survey->prefixes, PREFIX_PLACES, sizeof *survey->prefixes, heaviest_first);
    json_t *keys = json_array();
    json_t *prefixes = json_array();
    for (size_t i = 0; i < survey->count; i++) {
        const struct large_key *key = &survey->largest[i];
        const struct prefix *prefix = &survey->prefixes[i];
        if (key->length > 0) {
            keys = add_row(keys, "key", (struct bytes){key->text, key->length}, figures_of(key));
        }
        if (prefix->keys > 0) {
            prefixes = add_row(prefixes, "prefix", (struct bytes){prefix->text, prefix->length},
                               json_pack("{sI sI}", "keys", (json_int_t)prefix->keys,
                                         "memory_usage", (json_int_t)prefix->memory_bytes));
        }
    }
    reply_json(request, json_pack("{so so sI sI}", "keys", keys, "prefixes", prefixes, "total_keys",
                                  (json_int_t)survey->total_keys, "total_memory_usage",
                                  (json_int_t)survey->total_bytes));
}

static struct survey *start(struct request *request) {
    size_t count = DEFAULT_COUNT;
    if (!query_count(request, PARAMETER_COUNT, MOST_COUNT, &count)) {
        return NULL;
    }
    struct survey *survey =
        request_start_job(request, sizeof *survey + count * sizeof *survey->largest, NULL);
    if (survey) {
        survey->store = request->context->store;
        survey->count = count;
        survey->smallest = survey->largest;
    }
    return survey;
}

void top_get(struct request *request) {
    struct survey *survey =
        request->held->job ? (struct survey *)request->held->job : start(request);
    if (!survey) {
        return;
    }
    while ((survey->cursor = store_scan(survey->store, survey->cursor, weigh, survey)) != 0) {
        if (request_slice_is_over(request)) {
            return;
        }
    }
    send_survey(request, survey);
}
