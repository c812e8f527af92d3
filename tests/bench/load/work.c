/* Reads the load generator's options, and draws the items from them. */
#include "tests/bench/load/work.h"

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>

static const struct option {
    const char *prefix;
    size_t offset;
    uint64_t initial, least, most;
} OPTIONS[] = {
#define X(name, initial, least, most) \
    {#name "=", offsetof(struct work, name), initial, least, most},
    WORK_NUMBERS(X)
#undef X
};

static void set_number(struct work *work, const struct option *option, uint64_t number) {
    memcpy((char *)work + option->offset, &number, sizeof number);
}

static void read_option(struct work *work, const char *argument) {
    if (bytes_start_with(bytes_of(argument), bytes_of("file="))) {
        work->file = argument + strlen("file=");
        return;
    }
    for (const struct option *option = OPTIONS; option < OPTIONS + COUNT_OF(OPTIONS); option++) {
        if (bytes_start_with(bytes_of(argument), bytes_of(option->prefix))) {
            const char *digits = argument + strlen(option->prefix);
            char *end;
            uint64_t number = strtoull(digits, &end, 10);
            if (end == digits || *end || number < option->least || number > option->most) {
                errx(EXIT_FAILURE, "%s: give a number from %" PRIu64 " to %" PRIu64, argument,
                     option->least, option->most);
            }
            set_number(work, option, number);
            return;
        }
    }
    errx(EXIT_FAILURE, "%s: no such option", argument);
}

static enum operation operation_named(const char *name) {
    static const char *const NAMES[] = {[GET] = "get", [PUT] = "put", [DELETE] = "delete"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (strcmp(NAMES[i], name) == 0) {
            return (enum operation)i;
        }
    }
    errx(EXIT_FAILURE, "%s: the operation is get, put or delete", name);
}

static struct values *open_values(const struct work *work) {
    if (work->file) {
        return values_open_file(work->file);
    }
    return work->letters ? values_open_letters(work->most_bytes)
                         : values_open_random(work->most_bytes, work->group);
}

void work_open(struct work *work, int argument_count, char **arguments) {
    *work = (struct work){.protocol = argument_count >= 3 ? protocol_named(arguments[1]) : NULL};
    if (!work->protocol) {
        errx(EXIT_FAILURE, "usage: http|http-batch|webdis|resp|memcached get|put|delete "
                           "port=NUMBER [file=PATH] [NAME=NUMBER]...");
    }
    work->operation = operation_named(arguments[2]);
    for (size_t i = 0; i < COUNT_OF(OPTIONS); i++) {
        set_number(work, &OPTIONS[i], OPTIONS[i].initial);
    }
    for (int i = 3; i < argument_count; i++) {
        read_option(work, arguments[i]);
    }
    if (work->port == 0 || work->least_bytes > work->most_bytes) {
        errx(EXIT_FAILURE, "port is required, and least_bytes may not be more than most_bytes");
    }
    work->values = open_values(work);
}

void work_close(struct work *work) {
    values_close(work->values);
}

size_t work_next(struct work *work, uint64_t elapsed_ms, struct item *items) {
    if (work->due_together && elapsed_ms >= work->ttl_ms) {
        errx(EXIT_FAILURE, "the keys fell due before all of them were written");
    }
    size_t count = 0;
    for (; count < work->group && work->drawn < work->count; work->drawn++) {
        uint64_t chance = scramble(work->seed << 32 | work->drawn);
        uint64_t place = (work->random ? chance : work->drawn) % work->keys;
        uint64_t number = work->first + place * work->stride;
        if (scramble(number) % 100 >= work->percent) {
            continue;
        }
        struct item *item = &items[count++];
        chance = scramble(chance);
        size_t length = work->least_bytes + chance % (work->most_bytes - work->least_bytes + 1);
        *item = (struct item){.value.length = work->operation == PUT ? length : 0,
                              .ttl_ms = work->ttl_ms - (work->due_together ? elapsed_ms : 0)};
        spell_key(item->key, number);
        /* Loads that share a seed must not write the same bytes under different keys. */
        values_fill(work->values, item, number, chance + number);
    }
    return count;
}
