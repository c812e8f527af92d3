/* The arithmetic of sharing memory out, and the complaints when the shares do not fit. */
#include "service/container/limits.h"

#include "api/text/units.h"
#include "service/base/complaint.h"

/* Code, libraries, stack and the allocator's own records. */
#define PROCESS_BYTES (8 * MIB)
/* For what comes and goes between two measurements: JSON being built, connections being closed. */
#define UNMEASURED_BYTES MIB
#define LEAST_DATA_BYTES MIB
#define ROOMY_CLIENT_BYTES (256 * MIB)
#define ROOMY_SCRIPT_BYTES (64 * MIB)
/* Listeners, files, and the sockets of refused clients, which stay open for a moment. */
#define OWN_DESCRIPTORS 96

/* In hundredths of a percent. */
#define WHOLE 10000
#define RESIDENT_SHARE 9000
#define CLIENT_SHARE 1200
#define SCRIPT_SHARE 500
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

/* What the automatic shares are parts of; 0 if nothing limits the process. */
static size_t whole_of(const struct limits *limits, const struct machine *machine) {
    bool is_explicit = limits->maxmemory_rss.kind != ALLOWANCE_AUTO && limits->max_resident;
    return is_explicit ? limits->max_resident : container_of(machine);
}

static size_t automatic_client_bytes(const struct limits *limits, const struct machine *machine) {
    size_t whole = whole_of(limits, machine);
    return whole ? share_of(whole, CLIENT_SHARE) : ROOMY_CLIENT_BYTES;
}

static size_t automatic_script_bytes(const struct limits *limits, const struct machine *machine) {
    size_t whole = whole_of(limits, machine);
    return whole ? size_min(share_of(whole, SCRIPT_SHARE), ROOMY_SCRIPT_BYTES) : ROOMY_SCRIPT_BYTES;
}

/* What the process must stay within, whether or not that is enforced. */
static size_t ceiling_of(const struct limits *limits, const struct machine *machine) {
    return limits->max_resident ? limits->max_resident
                                : share_of(container_of(machine), RESIDENT_SHARE);
}

size_t limits_room_for_data(const struct limits *limits, const struct machine *machine) {
    struct allowance clients = limits->maxmemory_clients;
    size_t ceiling = ceiling_of(limits, machine);
    /* Connections without a limit still need room, so they count as if on auto. A limit that is a
     * percentage of maxmemory grows with the data, so it goes into the divisor. */
    size_t client_bytes = clients.kind == ALLOWANCE_BYTES && clients.amount
                              ? clients.amount
                              : automatic_client_bytes(limits, machine);
    uint64_t shares = WHOLE + SLACK_SHARE;
    if (clients.kind == ALLOWANCE_SHARE) {
        client_bytes = 0;
        shares += clients.amount;
    }
    size_t set_aside = PROCESS_BYTES + limits->disk_buffer_bytes + limits_script_bytes(limits);
    return size_over(size_over(ceiling, set_aside), client_bytes) / shares * WHOLE;
}

static bool check_fit(const struct limits *limits, const struct machine *machine,
                      struct api_complaint *complaint) {
    /* Sizes that were asked for may go over memory.high, since that does not kill. */
    size_t container = machine->high_bytes ? machine->hard_bytes : machine->container_bytes;
    size_t resident = limits->max_resident;
    size_t data = limits->max_data;
    size_t clients = limits->max_client_bytes;
    bool resident_is_set = limits->maxmemory_rss.kind != ALLOWANCE_AUTO && resident;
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
    size_t ceiling = ceiling_of(limits, machine);
    if (ceiling && (resident || limits->maxmemory.kind == ALLOWANCE_AUTO) &&
        limits_room_for_data(limits, machine) < LEAST_DATA_BYTES) {
        struct limits without_scripts = *limits;
        without_scripts.has_scripts = false;
        if (limits_room_for_data(&without_scripts, machine) >= LEAST_DATA_BYTES) {
            return complain(complaint,
                            "maxmemory-scripts (%s) leaves no room for data in maxmemory-rss (%s); "
                            "lower it, or turn scripts off",
                            human_size(limits->max_script_bytes).text, human_size(ceiling).text);
        }
        return complain(complaint,
                        "maxmemory-rss (%s%s) leaves no room for data after %s for the process and "
                        "%s for maxmemory-clients; raise %s, or lower maxmemory-clients",
                        human_size(ceiling).text,
                        resident_is_set ? "" : ", 90% of the container's limit",
                        human_size(PROCESS_BYTES + limits->disk_buffer_bytes).text,
                        human_size(clients).text, resident_is_set ? "it" : "the limit");
    }
    if (limits->maxmemory_clients.kind == ALLOWANCE_SHARE && data == 0) {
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

bool limits_resolve(struct limits *limits, const struct machine *machine,
                    struct api_complaint *complaint) {
    size_t container = container_of(machine);
    size_t whole = container ? container : machine->total_bytes;
    limits->max_resident =
        bytes_of_allowance(limits->maxmemory_rss, whole, share_of(container, RESIDENT_SHARE));
    limits->max_script_bytes = size_max(bytes_of_allowance(limits->maxmemory_scripts, whole,
                                                           automatic_script_bytes(limits, machine)),
                                        API_LEAST_SCRIPT_BYTES);

    size_t automatic = container ? SIZE_MAX : share_of(machine->total_bytes, RAM_SHARE);
    if (ceiling_of(limits, machine)) {
        automatic = size_min(automatic, limits_room_for_data(limits, machine));
    }
    limits->max_data = bytes_of_allowance(limits->maxmemory, whole, automatic);

    limits->max_client_bytes = bytes_of_allowance(limits->maxmemory_clients, limits->max_data,
                                                  automatic_client_bytes(limits, machine));
    if (limits->maxmemory_clients.kind == ALLOWANCE_SHARE) {
        limits->max_client_bytes = size_max(limits->max_client_bytes, API_LEAST_CLIENT_BYTES);
    }
    /* A short value that is replaced on its way to the disk stays on the connections' account until
     * it is written. The buffer bounds how much that can be, so that a slow disk does not get
     * readers closed. */
    if (limits->max_client_bytes) {
        limits->disk_buffer_bytes =
            size_min(limits->disk_buffer_bytes, limits->max_client_bytes / 4);
    }
    limits->idle_bytes = limits->disk_buffer_bytes + limits_script_bytes(limits) +
                         (limits->max_client_bytes ? limits->max_client_bytes
                                                   : automatic_client_bytes(limits, machine));
    return check_fit(limits, machine, complaint);
}

size_t limits_store_resident(const struct limits *limits, size_t own_bytes, size_t client_bytes) {
    if (limits->max_resident == 0) {
        return 0;
    }
    /* The other shares are set aside whole, so using them evicts nothing. */
    size_t clients = limits->max_client_bytes ? limits->max_client_bytes : client_bytes;
    size_t process =
        size_max(own_bytes + UNMEASURED_BYTES, PROCESS_BYTES) + limits->disk_buffer_bytes;
    return size_max(
        size_over(limits->max_resident, process + clients + limits_script_bytes(limits)),
        LEAST_DATA_BYTES);
}

unsigned limits_most_clients(const struct machine *machine) {
    size_t own = size_min(OWN_DESCRIPTORS, machine->descriptors / 2);
    return (unsigned)size_min(machine->descriptors - own, UINT32_MAX);
}
