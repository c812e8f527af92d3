/* GET and DELETE /keys: a scan of the table through a filter, a slice on each turn. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/connection/connections.h"
#include "api/request/disk_wait.h"
#include "api/request/query.h"
#include "api/resources/conditions.h"
#include "api/resources/items.h"
#include "api/resources/resources.h"
#include "api/text/glob.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

#define DEFAULT_COUNT 100
#define MOST_COUNT 1000
/* A page ends early at this size, or after this many slices without filling. */
#define PAGE_BYTES (256 * KIB)
#define PAGE_SLICES 100
#define MOST_MATCHES 32
/* Deleting makes events faster than anyone reads them, so a slice waits this long for readers. */
#define LONGEST_PAUSE_MS 20
/* A position in the table, and a mark of the process whose table it is. */
#define CURSOR_FORMAT "%016" PRIx64 "%08" PRIx32
#define CURSOR_DIGITS 24
#define PAGE_FRAME_BYTES (sizeof "{\"keys\":[],\"cursor\":\"\"}\n" + CURSOR_DIGITS)

struct match {
    uint64_t cursor;
    struct bytes key;
};

struct scan {
    struct job job;
    const struct store *store;
    struct bytes prefix;
    struct glob *glob;
    enum store_type type; /* STORE_TYPE_COUNT for any */
    uint64_t cursor;
    bool finished;
    size_t found;
    size_t wanted;
    unsigned slices;
    uint64_t resume_ms;
    char *page;
    size_t page_length;
    size_t page_capacity;

    /* The first matches of one step in cursor order, and where the rest of them begin. */
    struct match matches[MOST_MATCHES + 1];
    size_t match_count;
    char prefix_space[STORE_MAX_KEY_BYTES];
};

static void release_scan(struct job *job, struct store *store) {
    (void)store;
    free(((struct scan *)job)->page);
}

static bool read_glob(struct request *request, struct scan *scan) {
    char space[GLOB_MAX_BYTES];
    struct bytes pattern;
    if (!query_text(request, PARAMETER_MATCH, space, sizeof space, &pattern)) {
        return false;
    }
    if (pattern.length == 0) {
        return true;
    }
    scan->glob = request_allocate(request, glob_bytes(pattern));
    const char *fault = scan->glob ? glob_compile(scan->glob, pattern) : NULL;
    if (fault) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER, "match '%s' is not a glob: %s.",
                      text_excerpt(pattern).text, fault);
    }
    return !request_is_answered(request);
}

static struct scan *start_scan(struct request *request) {
    struct scan *scan = request_start_job(request, sizeof *scan, release_scan);
    if (!scan ||
        !query_text(request, PARAMETER_PREFIX, scan->prefix_space, sizeof scan->prefix_space,
                    &scan->prefix) ||
        !read_glob(request, scan)) {
        return NULL;
    }
    scan->store = request->context->store;
    scan->type = STORE_TYPE_COUNT;
    return items_read_type(request, &scan->type) ? scan : NULL;
}

static void collect(void *context, const struct store_item *item) {
    struct scan *scan = context;
    if ((scan->type != STORE_TYPE_COUNT && item->type != scan->type) ||
        !bytes_start_with(item->key, scan->prefix) ||
        (scan->glob && !glob_matches(scan->glob, item->key))) {
        return;
    }
    struct match match = {store_cursor_of(scan->store, item->key), item->key};
    size_t place = scan->match_count;
    if (place < COUNT_OF(scan->matches)) {
        scan->match_count++;
    } else if (match.cursor > scan->matches[--place].cursor) {
        return;
    }
    for (; place > 0 && scan->matches[place - 1].cursor > match.cursor; place--) {
        scan->matches[place] = scan->matches[place - 1];
    }
    scan->matches[place] = match;
}

/* Moves the cursor over a few keys, of which at most `most` match. Returns how many do. */
static size_t step(struct scan *scan, size_t most) {
    most = size_min(most, MOST_MATCHES);
    scan->match_count = 0;
    scan->cursor = store_scan(scan->store, scan->cursor, collect, scan);
    if (scan->match_count > most) {
        scan->cursor = scan->matches[most].cursor;
        return most;
    }
    scan->finished = scan->cursor == 0;
    return scan->match_count;
}

/* ---- Listing ---- */

static uint32_t process_mark(const struct store *store) {
    return (uint32_t)store_cursor_of(store, bytes_of(""));
}

static bool read_cursor(struct request *request, struct scan *scan) {
    char space[QUERY_WORD_BYTES];
    struct bytes text;
    if (!query_text(request, PARAMETER_CURSOR, space, sizeof space, &text)) {
        return false;
    }
    if (text.length == 0) {
        return true;
    }
    for (size_t i = 0; i < size_min(text.length, 16); i++) {
        scan->cursor = scan->cursor << 4 | (text_hex_digit(text.data[i]) & 15U);
    }
    char expected[CURSOR_DIGITS + 1];
    snprintf(expected, sizeof expected, CURSOR_FORMAT, scan->cursor, process_mark(scan->store));
    if (!text_is(text, expected)) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "cursor '%s' was not given out by this server since it started; list again "
                      "without one.",
                      text_excerpt(text).text);
    }
    return !request_is_answered(request);
}

static bool reserve_page(struct request *request, struct scan *scan, size_t bytes) {
    size_t needed = scan->page_length + bytes + PAGE_FRAME_BYTES;
    if (needed > scan->page_capacity) {
        size_t capacity = request_capacity(request, scan->page_capacity, needed,
                                           size_max(KIB, scan->page_capacity * 3 / 2));
        char *page = request_resize(request, scan->page, scan->page_capacity, capacity);
        if (!page) {
            return false;
        }
        scan->page = page;
        scan->page_capacity = capacity;
    }
    return true;
}

static bool add_to_page(struct request *request, struct scan *scan, struct bytes key) {
    if (!reserve_page(request, scan, strlen(",{}") + key_member_length(key))) {
        return false;
    }
    char *out = write_text(scan->page + scan->page_length, scan->found++ > 0 ? "," : "");
    out = text_is_utf8(key) ? write_text(write_escaped(write_text(out, "\""), key), "\"")
                            : write_text(write_key_member(write_text(out, "{"), key), "}");
    scan->page_length = (size_t)(out - scan->page);
    return true;
}

static struct scan *start_listing(struct request *request) {
    struct scan *scan = start_scan(request);
    if (!scan) {
        return NULL;
    }
    scan->wanted = DEFAULT_COUNT;
    if (!query_count(request, PARAMETER_COUNT, MOST_COUNT, &scan->wanted) ||
        !read_cursor(request, scan) || !reserve_page(request, scan, 0)) {
        return NULL;
    }
    scan->page_length = (size_t)(write_text(scan->page, "{\"keys\":[") - scan->page);
    return scan;
}

static void send_page(struct request *request, struct scan *scan) {
    char *page = scan->page;
    char *out = write_text(page + scan->page_length, "],\"cursor\":");
    if (scan->finished) {
        out = write_text(out, "null");
    } else {
        out += snprintf(out, CURSOR_DIGITS + sizeof "\"\"", "\"" CURSOR_FORMAT "\"", scan->cursor,
                        process_mark(scan->store));
    }
    scan->page = NULL;
    reply_owned(request, JSON_TYPE, page, (size_t)(write_text(out, "}\n") - page));
}

void listing_get(struct request *request) {
    struct scan *scan =
        request->held->job ? (struct scan *)request->held->job : start_listing(request);
    if (!scan) {
        return;
    }
    while (!scan->finished && scan->found < scan->wanted && scan->page_length < PAGE_BYTES &&
           scan->slices < PAGE_SLICES) {
        size_t count = step(scan, scan->wanted - scan->found);
        for (size_t i = 0; i < count; i++) {
            if (!add_to_page(request, scan, scan->matches[i].key)) {
                return;
            }
        }
        if (request_slice_is_over(request)) {
            scan->slices++;
            return;
        }
    }
    send_page(request, scan);
}

/* ---- Deleting ---- */

static struct scan *start_deleting(struct request *request) {
    struct scan *scan = conditions_forbid(request) ? start_scan(request) : NULL;
    bool has_empty = scan && ((query_has(request, PARAMETER_PREFIX) && scan->prefix.length == 0) ||
                              (query_has(request, PARAMETER_MATCH) && !scan->glob));
    if (has_empty || (scan && scan->prefix.length == 0 && !scan->glob)) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "Give a prefix or a match, and leave neither empty. To delete every key, "
                      "POST /admin/flush.");
        return NULL;
    }
    return scan;
}

void listing_delete(struct request *request) {
    struct scan *scan =
        request->held->job ? (struct scan *)request->held->job : start_deleting(request);
    if (!scan) {
        return;
    }
    uint64_t now_ms = context_now_ms(request->context);
    if (now_ms < scan->resume_ms && streams_are_catching_up(&request->connections->streams)) {
        request->has_paused = true;
        return;
    }
    scan->resume_ms = now_ms + LONGEST_PAUSE_MS;
    while (!scan->finished) {
        size_t count = step(scan, MOST_MATCHES);
        for (size_t i = 0; i < count; i++) {
            scan->found += store_delete(request->context->store, scan->matches[i].key);
        }
        if (request_slice_is_over(request)) {
            return;
        }
    }
    reply_json(request, json_pack("{sI}", "deleted", (json_int_t)scan->found));
    if (scan->found > store_stats(request->context->store).keys) {
        /* As for a flush: saving the rest costs less than this did. */
        disk_wait_demand_durable(request);
    }
}
