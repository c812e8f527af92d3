/* larder-replay: compares the eviction policies on a trace of one's own, through the real store. */
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>

#include "api/text/units.h"
#include "tools/replay/run.h"

#define EXIT_BAD_USAGE 2
#define LEAST_DEFAULT_KEYS 1000

static const char USAGE[] =
    "Usage: larder-replay [OPTION]... FILE\n"
    "\n"
    "Replays a trace through larder's store under each policy, and beside them exact LRU.\n"
    "Each key is read, and written if it was missing. FILE, or - for standard input, has one\n"
    "key a line, and after a space or a tab perhaps the size of its value.\n"
    "\n"
    "  --maxmemory SIZE    the budget\n"
    "  --keys N            or as much as N average keys take (default: a tenth of the distinct\n"
    "                      keys, and at least 1000)\n"
    "  --value-size SIZE   for lines that give none (default: 100)\n"
    "  --samples N         maxmemory-samples (default: 5)\n"
    "  --rate N            reads a second, which matters to the decay of LFU (default: 1000)\n";

struct arguments {
    uint64_t max_bytes;
    uint64_t keys;
    uint64_t value_bytes;
    uint64_t samples;
    uint64_t rate;
};

static bool read_arguments(int count, char **words, struct arguments *arguments) {
    static const struct option OPTIONS[] = {{"maxmemory", required_argument, NULL, 0},
                                            {"keys", required_argument, NULL, 1},
                                            {"value-size", required_argument, NULL, 2},
                                            {"samples", required_argument, NULL, 3},
                                            {"rate", required_argument, NULL, 4},
                                            {"help", no_argument, NULL, 'h'},
                                            {NULL, 0, NULL, 0}};
    const struct {
        uint64_t *value;
        uint64_t most;
    } fields[] = {{&arguments->max_bytes, (uint64_t)1 << 44},
                  {&arguments->keys, UINT32_MAX},
                  {&arguments->value_bytes, STORE_MAX_VALUE_BYTES},
                  {&arguments->samples, 64},
                  {&arguments->rate, UINT32_MAX}};
    for (int option; (option = getopt_long(count, words, "h", OPTIONS, NULL)) != -1;) {
        if (option == 'h') {
            fputs(USAGE, stdout);
            exit(EXIT_SUCCESS);
        }
        if ((size_t)option >= COUNT_OF(fields)) {
            return false;
        }
        uint64_t *value = fields[option].value;
        if (parse_size(bytes_of(optarg), value) != PARSED || *value < 1 ||
            *value > fields[option].most) {
            fprintf(stderr, "larder-replay: --%s must be from 1 to %" PRIu64 ", not '%s'\n",
                    OPTIONS[option].name, fields[option].most, optarg);
            return false;
        }
    }
    if (arguments->max_bytes && arguments->keys) {
        fputs("larder-replay: give --maxmemory or --keys, not both\n", stderr);
        return false;
    }
    return optind == count - 1;
}

static size_t budget_for(const struct trace *trace, size_t keys) {
    keys = keys ? keys : size_max(LEAST_DEFAULT_KEYS, trace->key_count / 10);
    size_t total = 0;
    uint32_t unseen = 0; /* keys are numbered in the order of their first read */
    for (size_t i = 0; i < trace->read_count; i++) {
        if (trace->reads[i].key == unseen) {
            total += run_footprint(trace, &trace->reads[i]);
            unseen++;
        }
    }
    size_t wanted = (size_t)((double)total / (double)trace->key_count * (double)keys);
    size_t budget = wanted;
    while (store_footprint_capacity(budget) < wanted) {
        budget += wanted - store_footprint_capacity(budget);
    }
    return budget;
}

static double hit_ratio(const struct trace *trace, const struct run_result *result) {
    return 1 - (double)result->misses / (double)trace->read_count;
}

static void print_row(const struct trace *trace, const char *name, const struct run_result *result,
                      const struct run_result *exact) {
    printf("%-18s %9.4f %15.3f %11zu\n", name, hit_ratio(trace, result),
           (double)result->misses / (double)exact->misses, result->keys);
}

static bool print_curve(const struct trace *trace, size_t max_bytes, const struct run_result *lru) {
    printf("\n%-18s %9s %15s\n", "maxmemory", "exact LRU", "/memory/curve");
    for (size_t i = 0; i < COUNT_OF(lru->predicted_hit_ratios); i++) {
        struct run_result exact;
        size_t bytes = (max_bytes << i) / 4;
        if (!run_exact_lru(trace, bytes, &exact)) {
            return false;
        }
        printf("%-18s %9.4f %15.4f\n", human_size(bytes).text, hit_ratio(trace, &exact),
               lru->predicted_hit_ratios[i]);
    }
    return true;
}

static bool compare(const struct trace *trace, const struct run_options *options) {
    static const enum store_policy POLICIES[] = {STORE_ALLKEYS_LRU, STORE_ALLKEYS_LFU,
                                                 STORE_ALLKEYS_RANDOM, STORE_ALLKEYS_ADAPTIVE};
    struct run_result exact;
    struct run_result results[COUNT_OF(POLICIES)];
    if (!run_exact_lru(trace, options->max_bytes, &exact)) {
        return false;
    }
    printf("%zu reads of %zu keys, with maxmemory %s\n\n", trace->read_count, trace->key_count,
           human_size(options->max_bytes).text);
    printf("%-18s %9s %15s %11s\n", "policy", "hit ratio", "misses over LRU", "keys held");
    print_row(trace, "exact-lru", &exact, &exact);
    for (size_t i = 0; i < COUNT_OF(POLICIES); i++) {
        if (!run_store(trace, POLICIES[i], options, &results[i])) {
            return false;
        }
        print_row(trace, store_policy_name(POLICIES[i]), &results[i], &exact);
    }
    return print_curve(trace, options->max_bytes, &results[0]);
}

int main(int count, char **words) {
    struct arguments arguments = {.value_bytes = 100, .samples = 5, .rate = 1000};
    if (!read_arguments(count, words, &arguments)) {
        fputs(USAGE, stderr);
        return EXIT_BAD_USAGE;
    }
    const char *name = words[optind];
    FILE *file = strcmp(name, "-") == 0 ? stdin : fopen(name, "re");
    if (!file) {
        fprintf(stderr, "larder-replay: cannot read %s: %s\n", name, strerror(errno));
        return EXIT_FAILURE;
    }
    struct trace trace = {0};
    bool done = trace_load(&trace, file, name, arguments.value_bytes);
    fclose(file);
    if (done) {
        size_t max_bytes =
            arguments.max_bytes ? arguments.max_bytes : budget_for(&trace, arguments.keys);
        done = compare(
            &trace, &(struct run_options){max_bytes, (unsigned)arguments.samples, arguments.rate});
        if (!done) {
            fprintf(stderr, "larder-replay: %s\n", strerror(ENOMEM));
        }
    }
    trace_free(&trace);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
