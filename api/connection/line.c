/* Gives out tickets, and keeps lists in their order. */
#include "api/connection/line.h"

#define JAM_MS (2 * STALLED_AFTER_MS)
#define FLOOD_UPLOADS 8

bool tickets_are_jammed(const struct tickets *tickets) {
    return context_now_ms(tickets->context) < tickets->jammed_until_ms;
}

bool tickets_are_flooded_since(const struct tickets *tickets, uint64_t since_ms) {
    return tickets_are_jammed(tickets) && tickets->stalled_uploads >= FLOOD_UPLOADS &&
           context_now_ms(tickets->context) - since_ms >= LINE_PATIENCE_MS;
}

void tickets_give(struct tickets *tickets, struct connection *connection) {
    if (connection->place.ticket == 0) {
        int64_t ticket = ++tickets->last;
        connection->place.ticket = tickets_are_jammed(tickets) ? -ticket : ticket;
    }
}

void tickets_note_stall(struct tickets *tickets, const struct connection *connection) {
    bool is_upload = connection->phase == PHASE_BODY;
    tickets->stalled_uploads =
        (tickets_are_jammed(tickets) ? tickets->stalled_uploads : 0) + is_upload;
    tickets->jammed_until_ms = context_now_ms(tickets->context) + JAM_MS;
    tickets->upload_has_stalled |= is_upload;
}

bool tickets_take_stalled_upload(struct tickets *tickets) {
    bool has_stalled = tickets->upload_has_stalled;
    tickets->upload_has_stalled = false;
    return has_stalled;
}

bool line_insert(struct connection_list *line, struct connection *connection) {
    int64_t ticket = connection->place.ticket;
    struct connection *before = TAILQ_LAST(line, connection_list);
    if (before && ticket < TAILQ_FIRST(line)->place.ticket) {
        before = NULL;
    }
    while (before && before->place.ticket > ticket) {
        before = TAILQ_PREV(before, connection_list, link);
    }
    if (before) {
        TAILQ_INSERT_AFTER(line, before, connection, link);
    } else {
        TAILQ_INSERT_HEAD(line, connection, link);
    }
    return before == NULL;
}

void line_put_newest_first(struct connection_list *line) {
    struct connection *next = TAILQ_FIRST(line);
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        if (connection->place.ticket > 0) {
            TAILQ_REMOVE(line, connection, link);
            connection->place.ticket = -connection->place.ticket;
            line_insert(line, connection);
        }
    }
}

/* A line starts with the negative tickets of a jam, newest first. The rest are older than those,
 * and stand oldest first. */
struct line_walk line_walk_start(const struct connection_list *line) {
    struct line_walk walk = {.next = TAILQ_FIRST(line)};
    while (walk.next && walk.next->place.ticket < 0) {
        walk.oldest_of_jam = walk.next;
        walk.next = TAILQ_NEXT(walk.next, link);
    }
    return walk;
}

struct connection *line_walk_next(struct line_walk *walk) {
    struct connection *connection = walk->next ? walk->next : walk->oldest_of_jam;
    if (walk->next) {
        walk->next = TAILQ_NEXT(connection, link);
    } else if (connection) {
        walk->oldest_of_jam = TAILQ_PREV(connection, connection_list, link);
    }
    return connection;
}
