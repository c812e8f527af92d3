/* The command INFO: the figures of /memory and /stats, in Redis's sections. */
#include <stdio.h>

#include "api/commands/call.h"
#include "api/resources/figures.h"
#include "api/resources/resources.h"

/* Clients choose what they send by this version, so it is the one whose commands we follow. */
#define AS_REDIS "redis_version:7.0.15\r\nredis_mode:standalone\r\n"

struct report {
    const struct meters *meters;
    const struct figure *memory;
    size_t memory_count;
    const struct figure *stats;
    size_t stats_count;
};

static char *write_server(char *out, const struct report *report) {
    (void)report;
    return mempcpy(out, AS_REDIS, strlen(AS_REDIS));
}

static char *write_memory(char *out, const struct report *report) {
    for (size_t i = 0; i < report->memory_count; i++) {
        out = figure_write_line(out, &report->memory[i]);
    }
    return out;
}

static char *write_commands(char *out, const struct report *report) {
    return figures_write_commands(out, report->meters->catalogue);
}

/* As in Redis, an empty database is left out. */
static char *write_keyspace(char *out, const struct report *report) {
    struct store_stats stats = store_stats(report->meters->context->store);
    return stats.keys == 0
               ? out
               : out + snprintf(out, INFO_LINE_BYTES, "db0:keys=%zu,expires=%zu,avg_ttl=0\r\n",
                                stats.keys, stats.expires);
}

static const struct section {
    const char *name;
    char *(*write)(char *out, const struct report *report); /* what is not among the stats */
} SECTIONS[] = {
    {"Server", write_server},
    {"Clients", NULL},
    {"Memory", write_memory},
    {"Persistence", NULL},
    {"Stats", NULL},
    {"CPU", NULL},
    {"Commandstats", write_commands},
    {"Keyspace", write_keyspace},
};

static bool is_wanted(const struct call *call, const struct section *section) {
    bool is_default = section->write != write_commands;
    for (size_t i = 1; i < call->count; i++) {
        if (call_has(call, i, section->name) || call_has(call, i, "all") ||
            call_has(call, i, "everything") || (is_default && call_has(call, i, "default"))) {
            return true;
        }
    }
    return is_default && call->count == 1;
}

static char *write_section(char *out, const struct report *report, const struct section *section) {
    out += snprintf(out, INFO_LINE_BYTES, "# %s\r\n", section->name);
    out = section->write ? section->write(out, report) : out;
    bool is_within = false;
    for (const struct figure *figure = report->stats; figure < report->stats + report->stats_count;
         figure++) {
        is_within = figure->section ? strcmp(figure->section, section->name) == 0 : is_within;
        out = is_within ? figure_write_line(out, figure) : out;
    }
    return out;
}

static void handle_info(struct call *call) {
    if (!call->request) {
        call_fail(call, "ERR INFO cannot be called from here");
        return;
    }
    struct meters *meters = call->request->meters;
    struct census census = census_take(meters);
    struct figure memory[FIGURES_CAPACITY];
    struct figure stats[FIGURES_CAPACITY];
    struct report report = {meters, memory, memory_figures(meters, &census, memory), stats,
                            stats_figures(meters, call->request->connections, stats)};
    size_t lines = report.memory_count + report.stats_count + 2 * COUNT_OF(SECTIONS) +
                   figures_count_commands(meters->catalogue);
    char *text = call_allocate(call, lines, INFO_LINE_BYTES);
    if (!text) {
        return;
    }
    char *out = text;
    for (const struct section *section = SECTIONS; section < SECTIONS + COUNT_OF(SECTIONS);
         section++) {
        if (is_wanted(call, section)) {
            out = write_section(out == text ? out : mempcpy(out, "\r\n", 2), &report, section);
        }
    }
    result_string(call->result, (struct bytes){text, (size_t)(out - text)});
}

static const struct command COMMANDS[] = {
    {"info", -1, NO_KEYS, ROLE_READER, handle_info},
};

COMMAND_FAMILY(INFO_COMMANDS, "server", COMMANDS);
