/* How far a group has read, by count. The count is given up in just the cases in which Redis gives
 * it up, since clients see it. Clients can also set it to anything, so the sums may wrap. */
#include "store/stream.h"

static bool is_before(struct stream_id a, struct stream_id b) {
    return stream_id_compare(a, b) < 0;
}

/* Whether an entry has been deleted from among the present ones, at or after this id. */
static bool has_gap_from(const struct stream_summary *summary, struct stream_id id) {
    struct stream_id deleted = summary->greatest_deleted_id;
    return summary->length > 0 && !is_before(deleted, summary->first_id) && !is_before(deleted, id);
}

/* How many entries were ever added up to this id. That is known only at the ends of the stream. */
static int64_t added_up_to(const struct stream_summary *summary, struct stream_id id) {
    int to_last = stream_id_compare(id, summary->last_id);
    if (summary->entries_added == 0 || to_last == 0 || (to_last < 0 && summary->length == 0)) {
        return (int64_t)summary->entries_added;
    }
    int to_first = stream_id_compare(id, summary->first_id);
    if (to_last > 0 || to_first > 0 || has_gap_from(summary, STREAM_LEAST_ID)) {
        return STREAM_UNKNOWN_COUNT;
    }
    return (int64_t)(summary->entries_added - summary->length + (to_first == 0));
}

static bool can_count_on(const struct stream_summary *summary, int64_t entries_read,
                         struct stream_id id) {
    return entries_read != STREAM_UNKNOWN_COUNT && !has_gap_from(summary, id);
}

bool stream_lag(const struct collection *stream, const struct stream_group *group, int64_t *lag) {
    struct stream_summary summary = stream_summarize(stream);
    struct stream_id id = group->last_delivered_id;
    bool is_counted = summary.entries_added > 0 && can_count_on(&summary, group->entries_read, id);
    int64_t read = is_counted ? group->entries_read : added_up_to(&summary, id);
    *lag = (int64_t)(summary.entries_added - (uint64_t)read);
    return read != STREAM_UNKNOWN_COUNT;
}

static int64_t read_after(const struct stream_summary *summary, int64_t entries_read,
                          struct stream_id last, size_t count) {
    return can_count_on(summary, entries_read, last) ? (int64_t)((uint64_t)entries_read + count)
                                                     : added_up_to(summary, last);
}

/* The first entry may make the count known or unknown. After it, only the last can change that. */
void stream_advance(struct collection *stream, struct stream_group *group, size_t rank,
                    size_t count) {
    struct stream_summary summary = stream_summarize(stream);
    group->entries_read = read_after(&summary, group->entries_read, stream_id_at(stream, rank), 1);
    group->last_delivered_id = stream_id_at(stream, rank + count - 1);
    if (count > 1) {
        group->entries_read =
            read_after(&summary, group->entries_read, group->last_delivered_id, count - 1);
    }
}
