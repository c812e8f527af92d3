/* Chooses which connection gives way when maxclients is reached. */
#include "api/connection/maxclients.h"

#include "api/connection/lifecycle.h"
#include "api/connection/refusal.h"

/* Writers that pile up behind a hung disk must not shut out readers. */
static bool displace_stuck_write(struct connections *connections) {
    struct connection *stuck = disk_waiters_stuck_write(&connections->disk_waiters);
    if (stuck) {
        context_log(connections->context, API_LOG_WARNING,
                    "closing %s: it waits for the disk, and maxclients is reached",
                    connection_name(stuck).text);
        lifecycle_refuse(connections, stuck, PROBLEM_DISK_WRITE_FAILED,
                         "The disk is not answering, and this connection is needed for another "
                         "client. The write may or may not have been made.");
    }
    return stuck != NULL;
}

/* One that has had its last answer, and has taken it by now or is not going to. */
static bool displace_leaver(struct connections *connections) {
    struct connection *oldest = TAILQ_FIRST(&connections->roster.leaving);
    if (!oldest) {
        return false;
    }
    budget_measure(&connections->budget, oldest);
    bool has_output = oldest->account.socket_bytes > 0;
    if (has_output && context_now_ms(connections->context) - oldest->paced_ms < STALLED_AFTER_MS) {
        return false;
    }
    lifecycle_close(connections, oldest, has_output ? CLOSE_ABRUPTLY : CLOSE_GENTLY);
    return true;
}

bool maxclients_allows_another(struct connections *connections) {
    unsigned most = connections->context->config.max_clients;
    return most == 0 || connections->roster.count - connections->guests.count < most ||
           displace_leaver(connections) || displace_stuck_write(connections);
}

/* If none is free, the oldest guest who is not known to be a probe loses its seat. */
struct connection **maxclients_find_guest_seat(struct connections *connections) {
    const struct context *context = connections->context;
    struct connection **seats = connections->guests.seats;
    struct connection **oldest = NULL;
    for (struct connection **seat = seats; seat < seats + GUEST_SEATS; seat++) {
        struct connection *guest = *seat;
        if (!guest) {
            return seat;
        }
        if (guest->phase == PHASE_ARRIVING && !guest->arrival.has_knocked) {
            lobby_look_at(guest);
        }
        bool is_fresh_probe = guest->arrival.is_probe &&
                              context_now_ms(context) - guest->active_ms < LOBBY_SILENT_AFTER_MS;
        if (!is_fresh_probe && (!oldest || guest->id < (*oldest)->id)) {
            oldest = seat;
        }
    }
    if (oldest && (*oldest)->phase == PHASE_SENDING) {
        lifecycle_close(connections, *oldest, CLOSE_GENTLY);
    } else if (oldest) {
        refusal_turn_away(connections, *oldest, refusal_for_maxclients(&context->config));
    }
    return oldest;
}
