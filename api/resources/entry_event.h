/* One entry of a stream as a Server-Sent Event, written a piece at a time so that an entry of any
 * size needs no buffer:
 *
 *     event: message
 *     data: {"id":"1-0","fields":{"name":"value"}}
 *     id: 1-0
 *
 * If any name or value is not UTF-8, all of them are in base64, under `fields_base64`. If a name
 * repeats, the fields are an array of pairs. The id comes last, so that no client takes it from an
 * event that was cut short. */
#ifndef LARDER_API_RESOURCES_ENTRY_EVENT_H
#define LARDER_API_RESOURCES_ENTRY_EVENT_H

#include "api/connection/streams.h"
#include "store/stream.h"

/* Starts zeroed. It keeps a place in the entry, and nothing that the store could move. */
struct entry_event {
    enum {
        ENTRY_NEW,
        ENTRY_CHECKING, /* whether it is all UTF-8 */
        ENTRY_OPENING,
        ENTRY_WRITING,
        ENTRY_CLOSING,
        ENTRY_WRITTEN,
    } stage;
    struct stream_entry rest; /* from the field that it is at */
    size_t offset;
    bool is_in_value;
    bool is_base64;
    bool is_in_pairs;
};

/* Whether a part of it has been written. */
static inline bool entry_event_is_open(const struct entry_event *event) {
    return event->stage == ENTRY_WRITING || event->stage == ENTRY_CLOSING;
}

/* Writes as much as fits, which for a large entry may at first be nothing. True once all is
 * written. Until then, call it again with the same entry, whole. */
bool entry_event_write(struct entry_event *event, struct stream_entry entry, struct output *output);

#endif
