#include "api/http/parking.h"

#include "api/http/connection.h"
#include "api/http/query.h"
#include "api/http/reply.h"

#define STUCK_AFTER_MS 1000

static bool writes(const struct request *request) {
    return request->route->data == DATA_WRITTEN ||
           (request->route->data == DATA_READ && query_has(request, PARAMETER_TTL));
}

static bool only_removes(const struct request *request) {
    static const char *const ROUTES[] = {"delete", "batch_delete", "invalidate", "flush"};
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (strcmp(request->route->name, ROUTES[i]) == 0) {
            return true;
        }
    }
    return false;
}

bool parking_admits(struct request *request) {
    const struct api_disk *disk = &request->api->disk;
    if (disk->loading && request->route->data != DATA_UNUSED) {
        reply_loading(request);
    } else if (disk->refuses_writes && writes(request) &&
               !(disk->lacks_room && only_removes(request))) {
        reply_problem(request, PROBLEM_DISK_WRITE_FAILED,
                      "Writes are refused until the disk works again: %s. %sTo go on without it, "
                      "set appendfsync to everysec and stop-writes-on-bgsave-error to no.",
                      disk->fault, disk->lacks_room ? "Free some space, or delete keys. " : "");
    } else if (disk->backlogged && writes(request)) {
        request->wait = (struct wait){WAIT_FOR_BUFFER, 0};
    } else {
        return true;
    }
    return false;
}

/* Even a write that changed nothing waits: it may have seen a change that is not yet synced. */
void parking_answered(struct request *request) {
    const struct api_disk *disk = &request->api->disk;
    if (disk->waits_for_sync && writes(request) && request->reply.status < MHD_HTTP_BAD_REQUEST) {
        request->wait = (struct wait){WAIT_FOR_SYNC, disk->last_change};
        if (disk->log_failed) {
            parking_demand_durable(request); /* a removal, after which a snapshot may fit */
        }
    }
}

void parking_demand_durable(struct request *request) {
    struct api_disk *disk = &request->api->disk;
    disk->demanded_change = disk->last_change;
    request->wait = (struct wait){WAIT_FOR_SYNC, disk->last_change};
}

static bool lacks_its_sync(const struct api_disk *disk, struct wait wait) {
    return wait.kind == WAIT_FOR_SYNC && disk->durable_change < wait.number &&
           (disk->waits_for_sync || wait.number <= disk->demanded_change);
}

static bool must_wait(const struct api_disk *disk, struct wait wait) {
    switch (wait.kind) {
    case WAIT_FOR_BUFFER:
        return disk->backlogged;
    case WAIT_FOR_SYNC:
        return lacks_its_sync(disk, wait) &&
               ((disk->waits_for_sync && !disk->log_failed) ||
                (wait.number <= disk->demanded_change && disk->given_up_change < wait.number));
    case WAIT_FOR_SNAPSHOT:
        return disk->snapshots_ended < wait.number;
    default:
        return false;
    }
}

static void park(struct request *request) {
    struct api *api = request->api;
    request->next_parked = api->parked;
    request->parked_link = &api->parked;
    if (api->parked) {
        api->parked->parked_link = &request->next_parked;
    }
    api->parked = request;
    connection_suspend(request->connection);
}

bool parking_holds(struct request *request) {
    const struct api_disk *disk = &request->api->disk;
    if (must_wait(disk, request->wait)) {
        park(request);
        return true;
    }
    if (lacks_its_sync(disk, request->wait)) {
        reply_problem(request, PROBLEM_DISK_WRITE_FAILED,
                      "The write is in memory but not on disk, and may not survive a restart: %s.",
                      disk->fault);
    }
    request->wait.kind = WAIT_FOR_NOTHING;
    return false;
}

void parking_release(struct request *request) {
    if (!request->parked_link) {
        return;
    }
    *request->parked_link = request->next_parked;
    if (request->next_parked) {
        request->next_parked->parked_link = request->parked_link;
    }
    request->parked_link = NULL;
    connection_resume(request->connection);
}

struct request *parking_stuck_write(const struct api *api) {
    struct request *oldest = NULL;
    for (struct request *request = api->parked; request; request = request->next_parked) {
        oldest = request->wait.kind == WAIT_FOR_SNAPSHOT ? oldest : request;
    }
    return oldest && api_now_ms(api) - oldest->connection->phase_ms >= STUCK_AFTER_MS ? oldest
                                                                                      : NULL;
}

void api_notice_disk(struct api *api) {
    struct request *next = api->parked;
    for (struct request *request; (request = next);) {
        next = request->next_parked;
        if (!must_wait(&api->disk, request->wait)) {
            parking_release(request);
        }
    }
}
