/* Compares what a request needs from the disk with what the API's owner says of it. */
#include "api/request/disk_wait.h"

#include "api/connection/connections.h"
#include "api/request/query.h"
#include "api/request/reply.h"

static bool writes(const struct request *request) {
    return request->route->data == DATA_WRITTEN ||
           (request->route->data == DATA_READ && query_has(request, PARAMETER_TTL));
}

static bool route_only_removes(const struct request *request) {
    static const char *const ROUTES[] = {"delete", "batch_delete", "invalidate", "flush"};
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (strcmp(request->route->name, ROUTES[i]) == 0) {
            return true;
        }
    }
    return false;
}

bool disk_wait_refuses_write(const struct request *request, bool only_removes) {
    const struct api_disk *disk = &request->context->disk;
    return disk->refuses_writes && !(disk->lacks_room && only_removes);
}

bool disk_wait_admits_write(struct request *request, bool only_removes) {
    const struct api_disk *disk = &request->context->disk;
    if (disk_wait_refuses_write(request, only_removes)) {
        reply_problem(request, PROBLEM_DISK_WRITE_FAILED,
                      "Writes are refused until the disk works again: %s. %sTo go on without it, "
                      "set appendfsync to everysec and stop-writes-on-bgsave-error to no.",
                      disk->fault, disk->lacks_room ? "Free some space, or delete keys. " : "");
        return false;
    }
    if (disk->backlogged) {
        request->wait = (struct wait){WAIT_FOR_BUFFER, 0};
    }
    return !disk->backlogged;
}

bool disk_wait_admits(struct request *request) {
    const struct api_disk *disk = &request->context->disk;
    if (disk->loading && request->route->data != DATA_UNUSED) {
        reply_loading(request);
        return false;
    }
    return !(disk->refuses_writes || disk->backlogged) || !writes(request) ||
           disk_wait_admits_write(request, route_only_removes(request));
}

/* Even a write that changed nothing waits: it may have seen a change that is not yet synced. */
void disk_wait_after_write(struct request *request) {
    const struct api_disk *disk = &request->context->disk;
    if (disk->waits_for_sync) {
        request->wait = (struct wait){WAIT_FOR_SYNC, disk->last_change};
        if (disk->log_failed) {
            disk_wait_demand_durable(request); /* a removal, after which a snapshot may fit */
        }
    }
}

void disk_wait_answered(struct request *request) {
    if (request->context->disk.waits_for_sync && writes(request) &&
        request->response->status < MHD_HTTP_BAD_REQUEST) {
        disk_wait_after_write(request);
    }
}

bool disk_wait_is_overrun(const struct request *request) {
    const struct api_disk *disk = &request->context->disk;
    const struct budget *budget = &request->connections->budget;
    const struct store *store = request->context->store;
    if (!disk->backlogged || budget_limit(budget) == 0 || store_config(store)->max_bytes == 0) {
        return false;
    }
    size_t taken = size_over(budget->heap_bytes + store_transit_bytes(store) + disk->buffer_bytes,
                             store_departing_bytes(store));
    size_t lent = size_over(store_config(store)->max_bytes, store_used_bytes(store));
    return size_over(taken, lent) > budget_limit(budget) + disk->buffer_limit;
}

void disk_wait_demand_durable(struct request *request) {
    struct api_disk *disk = &request->context->disk;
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

bool disk_wait_holds(struct request *request) {
    const struct api_disk *disk = &request->context->disk;
    if (must_wait(disk, request->wait)) {
        disk_waiters_add(&request->connections->disk_waiters, request->connection,
                         request->wait.kind == WAIT_FOR_SNAPSHOT ? DISK_WAITING_FOR_SNAPSHOT
                                                                 : DISK_WAITING_TO_WRITE);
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

void disk_wait_review(struct disk_waiters *waiters, const struct api_disk *disk) {
    struct connection *next = LIST_FIRST(&waiters->list);
    for (struct connection *connection; (connection = next);) {
        next = LIST_NEXT(connection, disk_link);
        if (!must_wait(disk, request_of(connection)->wait)) {
            disk_waiters_remove(waiters, connection);
        }
    }
}
