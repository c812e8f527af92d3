/* The order in which those that wait for memory are served, in the lobby and in the queue alike: by
 * ticket, which is first come, first served.
 *
 * A jam is the time just after a connection was closed for stalling. Those that wait are then
 * likely to stall too, so a newcomer gets a negative ticket and goes before them. */
#ifndef LARDER_API_CONNECTION_LINE_H
#define LARDER_API_CONNECTION_LINE_H

#include "api/connection/connection.h"

/* Longer than TCP takes to send a lost packet again. */
#define STALLED_AFTER_MS 250
/* How long a long transfer may hold up ordinary requests, and a large request those behind it. */
#define LINE_PATIENCE_MS 1000

struct tickets {
    const struct context *context;
    int64_t last;
    uint64_t jammed_until_ms;
    size_t stalled_uploads;  /* in this jam */
    bool upload_has_stalled; /* since tickets_take_stalled_upload */
};

/* To be called when a request's first bytes have come. A ticket that it has is kept. */
void tickets_give(struct tickets *tickets, struct connection *connection);

/* To be told of a connection that is about to be closed for stalling. */
void tickets_note_stall(struct tickets *tickets, const struct connection *connection);
/* Whether an upload was among those, since the last call. */
bool tickets_take_stalled_upload(struct tickets *tickets);

bool tickets_are_jammed(const struct tickets *tickets);
/* Whether one upload after another has stalled, and one that has waited since then is likely to. */
bool tickets_are_flooded_since(const struct tickets *tickets, uint64_t since_ms);

/* Returns whether the connection is first. */
bool line_insert(struct connection_list *line, struct connection *connection);
/* Uploads that will stall cannot be told from the rest until each has been served. Once one has
 * stalled, a flood of them must not keep the client behind it waiting for a minute. */
void line_put_newest_first(struct connection_list *line);

/* A walk from the oldest to the newest. The connection last returned may be taken off the line. */
struct line_walk {
    struct connection *next;
    struct connection *oldest_of_jam;
};

struct line_walk line_walk_start(const struct connection_list *line);
/* NULL at the end. */
struct connection *line_walk_next(struct line_walk *walk);

#endif
