/* A trace of reads, held in memory: one key a line, and after it perhaps the value's size. */
#ifndef LARDER_TOOLS_REPLAY_TRACE_H
#define LARDER_TOOLS_REPLAY_TRACE_H

#include <stdint.h>
#include <stdio.h>

#include "store/bytes.h"

struct trace_key {
    char *text;
    size_t length;
};

struct trace_read {
    uint32_t key; /* its place in `keys` */
    uint32_t value_bytes;
};

/* Starts zeroed. */
struct trace {
    struct trace_read *reads;
    size_t read_count;
    struct trace_key *keys; /* each once */
    size_t key_count;
};

/* On failure it has said why on standard error. */
bool trace_load(struct trace *trace, FILE *file, const char *name, size_t default_value_bytes);
void trace_free(struct trace *trace);

#endif
