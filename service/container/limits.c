#include "service/container/limits.h"

#include "api/text/units.h"

/* Code, libraries, stack and the allocator's own records. */
#define PROCESS_BYTES (8 * MIB)
/* For what comes and goes between two measurements: JSON being built, connections being closed. */
#define UNMEASURED_BYTES MIB
#define LEAST_DATA_BYTES MIB
#define ROOMY_CLIENT_BYTES (256 * MIB)
/* Listeners, files, and refused clients that are still being listened to. */
#define OWN_DESCRIPTORS 96

/* In hundredths of a percent. */
#define WHOLE 10000
#define RESIDENT_SHARE 9000
#define CLIENT_SHARE 1200
#define SLACK_SHARE 1200
#define RAM_SHARE 2500

static size_t share_of(size_t bytes, uint64_t share) {
    return bytes / WHOLE * share + bytes % WHOLE * share / WHOLE;
}

/* A limit above the machine's memory protects nothing. */
static size_t container_of(const struct machine *machine) {
    return size_min(machine->container_bytes, machine->total_bytes);
}

static size_t bytes_of_allowance(struct allowance allowance, size_t whole, size_t automatic) {
    switch (allowance.kind) {
    case ALLOWANCE_BYTES:
        return allowance.amount;
    case ALLOWANCE_SHARE:
        return share_of(whole, allowance.amount);
    default:
        return automatic;
    }
}

static size_t automatic_client_bytes(const struct settings *settings,
                                     const struct machine *machine) {
    bool is_explicit = settings->maxmemory_rss.kind != ALLOWANCE_AUTO && settings->max_resident;
    size_t whole = is_explicit ? settings->max_resident : container_of(machine);
    return whole ? share_of(whole, CLIENT_SHARE) : ROOMY_CLIENT_BYTES;
}

/* What the process must stay within, whether or not that is enforced. */
static size_t ceiling_of(const struct settings *settings, const struct machine *machine) {
    return settings->max_resident ? settings->max_resident
                                  : share_of(container_of(machine), RESIDENT_SHARE);
}

size_t limits_room_for_data(const struct settings *settings, const struct machine *machine) {
    struct allowance clients = settings->maxmemory_clients;
    size_t ceiling = ceiling_of(settings, machine);
    /* Connections without a budget still need room, and a share of the data grows with it. */
    size_t client_bytes = clients.kind == ALLOWANCE_BYTES && clients.amount
                              ? clients.amount
                              : automatic_client_bytes(settings, machine);
    uint64_t shares = WHOLE + SLACK_SHARE;
    if (clients.kind == ALLOWANCE_SHARE) {
        client_bytes = 0;
        shares += clients.amount;
    }
    size_t set_aside = PROCESS_BYTES + settings->disk.buffer_bytes;
    return size_over(size_over(ceiling, set_aside), client_bytes) / shares * WHOLE;
}

static bool check_fit(const struct settings *settings, const struct machine *machine,
                      struct api_complaint *complaint) {
    /* Sizes that were asked for may go over memory.high, since that does not kill. */
    size_t container = machine->high_bytes ? machine->hard_bytes : machine->container_bytes;
    size_t resident = settings->max_resident;
    size_t data = settings->store.max_bytes;
    size_t clients = settings->api.max_client_bytes;
    bool resident_is_set = settings->maxmemory_rss.kind != ALLOWANCE_AUTO && resident;
    if (container && size_max(resident, data) > container) {
        /* An automatic maxmemory is too large only because maxmemory-rss is. */
        bool is_data = resident <= container;
        return complain(
            complaint,
            "%s (%s) is more than the container's limit (%s); lower it or set it to auto",
            is_data ? "maxmemory" : "maxmemory-rss", human_size(is_data ? data : resident).text,
            human_size(container).text);
    }
    if (resident_is_set && data > resident) {
        return complain(complaint,
                        "maxmemory (%s) is more than maxmemory-rss (%s), which must also hold the "
                        "process and its connections; lower it or set it to auto",
                        human_size(data).text, human_size(resident).text);
    }
    size_t ceiling = ceiling_of(settings, machine);
    if (ceiling && (resident || settings->maxmemory.kind == ALLOWANCE_AUTO) &&
        limits_room_for_data(settings, machine) < LEAST_DATA_BYTES) {
        return complain(complaint,
                        "maxmemory-rss (%s%s) leaves no room for data after %s for the process and "
                        "%s for maxmemory-clients; raise %s, or lower maxmemory-clients",
                        human_size(ceiling).text,
                        resident_is_set ? "" : ", 90% of the container's limit",
                        human_size(PROCESS_BYTES + settings->disk.buffer_bytes).text,
                        human_size(clients).text, resident_is_set ? "it" : "the limit");
    }
    if (settings->maxmemory_clients.kind == ALLOWANCE_SHARE && data == 0) {
        return complain(complaint, "maxmemory-clients is a share of maxmemory, which has no limit; "
                                   "give it as a size");
    }
    if (clients && clients < API_LEAST_CLIENT_BYTES) {
        return complain(complaint,
                        "maxmemory-clients (%s) is too small to serve anyone; it must be at least "
                        "%s, or 0 for no limit",
                        human_size(clients).text, human_size(API_LEAST_CLIENT_BYTES).text);
    }
    return true;
}

bool limits_resolve(struct settings *settings, const struct machine *machine,
                    struct api_complaint *complaint) {
    size_t container = container_of(machine);
    size_t whole = container ? container : machine->total_bytes;
    settings->max_resident =
        bytes_of_allowance(settings->maxmemory_rss, whole, share_of(container, RESIDENT_SHARE));

    size_t automatic = container ? SIZE_MAX : share_of(machine->total_bytes, RAM_SHARE);
    if (ceiling_of(settings, machine)) {
        automatic = size_min(automatic, limits_room_for_data(settings, machine));
    }
    settings->store.max_bytes = bytes_of_allowance(settings->maxmemory, whole, automatic);

    settings->api.max_client_bytes =
        bytes_of_allowance(settings->maxmemory_clients, settings->store.max_bytes,
                           automatic_client_bytes(settings, machine));
    if (settings->maxmemory_clients.kind == ALLOWANCE_SHARE) {
        settings->api.max_client_bytes =
            size_max(settings->api.max_client_bytes, API_LEAST_CLIENT_BYTES);
    }
    /* A value that is replaced on its way to the disk stays on the connections' account until it is
     * written. Those must not add up to so much that a slow disk has readers closed. */
    if (settings->api.max_client_bytes) {
        settings->disk.buffer_bytes =
            size_min(settings->disk.buffer_bytes, settings->api.max_client_bytes / 4);
    }
    settings->disk.idle_bytes =
        settings->disk.buffer_bytes + (settings->api.max_client_bytes
                                           ? settings->api.max_client_bytes
                                           : automatic_client_bytes(settings, machine));
    return check_fit(settings, machine, complaint);
}

size_t limits_store_resident(const struct settings *settings, size_t own_bytes,
                             size_t client_bytes) {
    if (settings->max_resident == 0) {
        return 0;
    }
    /* The budgets of connections and disk are set aside whole, so that using them evicts nothing.
     */
    size_t clients = settings->api.max_client_bytes ? settings->api.max_client_bytes : client_bytes;
    size_t process =
        size_max(own_bytes + UNMEASURED_BYTES, PROCESS_BYTES) + settings->disk.buffer_bytes;
    return size_max(size_over(settings->max_resident, process + clients), LEAST_DATA_BYTES);
}

unsigned limits_most_clients(const struct machine *machine) {
    size_t own = size_min(OWN_DESCRIPTORS, machine->descriptors / 2);
    return (unsigned)size_min(machine->descriptors - own, UINT32_MAX);
}
