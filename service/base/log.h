/* Lines to standard error, as text or as JSON. */
#ifndef LARDER_SERVICE_BASE_LOG_H
#define LARDER_SERVICE_BASE_LOG_H

#include "api/api.h"

#define LOG_LEVEL_NAMES "debug, info, warning, error"
#define LOG_FORMAT_NAMES "text, json"

enum log_format {
    LOG_TEXT,
    LOG_JSON,
};

struct log_backlog {
    uint64_t dropped;
    uint64_t next_wait_us; /* when a slow reader may be waited for again */
};

struct log {
    unsigned level;  /* enum api_log_level */
    unsigned format; /* enum log_format */
    /* If this is set, lines that are not being read are dropped instead of stopping the server. */
    struct log_backlog *backlog;
};

/* Whatever the arguments hold, the result is one line of UTF-8. */
void log_write(const struct log *log, enum api_log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Written at every level. */
void log_access(const struct log *log, const char *message);

#endif
