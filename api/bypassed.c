/* Reads the bodies of bypassed uploads, and calls their handlers until they have answered. */
#include "api/bypassed.h"

#include "api/connection/lifecycle.h"
#include "api/request/body.h"

/* For all the reads of a pass. */
#define READING_US (REQUEST_SLICE_US / 2)
/* A connection on its way back has two descriptors until libmicrohttpd runs, and one sync of the
 * disk can make hundreds due. */
#define MOST_RETURNS_A_PASS 8

static void finish(struct exchange *exchange, struct connection *connection) {
    struct connections *connections = exchange->connections;
    if (exchange_finish(exchange, request_of(connection)) == MHD_NO) {
        lifecycle_close(connections, connection, CLOSE_GENTLY);
    } else if (connection->phase == PHASE_SENDING) {
        exchange_note_sent(exchange, connection);
        lifecycle_request_ended(connections, connection);
        if (connection->bypass != BYPASS_SWAPPED) {
            lifecycle_dismiss(connections, connection);
        }
    } else if (connection->phase == PHASE_WORKING && connection->disk_waiting == DISK_NOT_WAITING) {
        roster_resume(&connections->roster, connection);
    }
}

/* True if more of the body may be waiting. */
static bool read_body(struct exchange *exchange, struct connection *connection) {
    struct connections *connections = exchange->connections;
    struct request *request = request_of(connection);
    size_t length;
    if (!body_read(request, &length)) {
        lifecycle_close(connections, connection, CLOSE_GENTLY);
        return false;
    }
    if (body_readable_bytes(request) > 0) {
        return length == BODY_READ_BYTES;
    }
    bypass_stop_reading(&connections->bypass, connection);
    finish(exchange, connection);
    return false;
}

/* Each gets one read, and more while there is time. Uploads that end one after another hand on the
 * pages of the values that they replace; ending together, they would free too many to keep. */
static void read_bodies(struct exchange *exchange) {
    struct roster *roster = &exchange->connections->roster;
    struct connection *found[BYPASS_READS_A_PASS];
    size_t count = bypass_find_input(&exchange->connections->bypass, found);
    if (count == 0) {
        return;
    }
    roster->was_called = roster->moved = roster->run_again = true;
    uint64_t stop_us = context_clock_us(exchange->context) + READING_US;
    for (size_t i = 0; i < count; i++) {
        while (!found[i]->closing && read_body(exchange, found[i]) &&
               context_clock_us(exchange->context) < stop_us) {
        }
    }
}

/* Those left over come first in the next pass, which any return asks for. */
static void finish_due(struct exchange *exchange) {
    struct roster *roster = &exchange->connections->roster;
    size_t returns = 0;
    for (size_t left = roster->due_count;
         left > 0 && roster->due_count > 0 && returns < MOST_RETURNS_A_PASS; left--) {
        struct connection *connection = TAILQ_FIRST(&roster->due);
        roster->was_called = true;
        roster_take_due(roster, connection);
        finish(exchange, connection);
        returns += connection->bypass == BYPASS_SWAPPED;
    }
}

void bypassed_run(struct exchange *exchange) {
    finish_due(exchange);
    read_bodies(exchange);
}
