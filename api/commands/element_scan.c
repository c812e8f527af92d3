/* One step of a scan, in slices if its COUNT is large. */
#include "api/commands/element_scan.h"

#include "api/commands/scanning.h"
#include "api/commands/walking.h"

#define ELEMENTS_A_STRIDE ((size_t)32)

struct element_scan {
    struct source source;
    struct scan scan;
    struct result *result;
    struct effort effort;
    size_t visited;
    size_t items;
};

static void visit(void *context, const struct store_element *element) {
    struct element_scan *job = context;
    enum store_type type = job->source.collection.type;
    job->visited++;
    effort_add(&job->effort, element->name.length);
    if (!scan_matches(&job->scan, element->name)) {
        return;
    }
    result_stored(job->result, job->source.entry, element->name);
    if (type == STORE_HASH) {
        result_stored(job->result, job->source.entry, element->value);
    } else if (type == STORE_SORTED_SET) {
        result_score(job->result, element->score);
    }
    job->items += type == STORE_SET ? 1 : 2;
}

static struct element_scan *begin(struct call *call, enum store_type type) {
    struct scan scan = {0};
    struct source source;
    if (!scan_read_cursor(call, 2, &scan) || !call_read(call, call->arguments[1], type, &source) ||
        (source.entry && !scan_read_options(call, 3, &scan))) {
        return NULL;
    }
    struct element_scan *job = walk_begin(call, &source, sizeof *job);
    if (job) {
        job->scan = scan;
        job->result = call->result;
        scan_begin_result(call, &job->scan);
    }
    return job;
}

void answer_scan(struct call *call, enum store_type type) {
    struct element_scan *job = call->job ? call->job : begin(call, type);
    if (!job) {
        return;
    }
    struct scan *scan = &job->scan;
    do {
        if (walk_must_stop(call, &job->effort)) {
            return;
        }
        size_t stride = size_min(scan->count - job->visited, ELEMENTS_A_STRIDE);
        scan->cursor = collection_scan(&job->source.collection, scan->cursor, stride, visit, job);
    } while (scan->cursor != 0 && job->visited < scan->count);
    scan_end_result(call, scan, job->items);
}
