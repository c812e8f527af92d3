/* Formats each line, and keeps a slow reader of the log from stalling the server. */
#include "service/base/log.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "api/text/dates.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"
#include "service/base/clock.h"

#define MESSAGE_BYTES 1536
#define PATIENCE_MS 50
/* From the start of one wait to the next, at least this many times its length passes. */
#define WAIT_SPACING 10

static void write_line(const struct log *log, const char *level, const char *raw_message) {
    char message[MESSAGE_BYTES];
    char line[2 * MESSAGE_BYTES + 128];
    struct date_text now = format_date(clock_unix_ms());
    text_make_printable(bytes_of(raw_message), message, sizeof message);
    char *end = line;
    if (log->format == LOG_JSON) {
        end += snprintf(line, sizeof line, "{\"time\":\"%s\",\"level\":\"%s\",\"message\":\"",
                        now.text, level);
        end = write_text(write_escaped(end, bytes_of(message)), "\"}\n");
    } else {
        end += snprintf(line, sizeof line, "%s %s: %s\n", now.text, level, message);
    }
    /* One write, so that lines do not mix. There is nowhere to report its failure. */
    ssize_t written = write(STDERR_FILENO, line, (size_t)(end - line));
    (void)written;
}

static bool is_writable(int patience_ms) {
    return poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, patience_ms) != 0;
}

/* Waits briefly for a reader that has fallen behind, but spends at most a tenth of the time so. */
static bool find_room(struct log_backlog *backlog) {
    if (is_writable(0)) {
        return true;
    }
    uint64_t start_us = clock_microseconds(NULL);
    if (backlog->dropped > 0 || start_us < backlog->next_wait_us) {
        return false;
    }
    bool found = is_writable(PATIENCE_MS);
    backlog->next_wait_us = start_us + (clock_microseconds(NULL) - start_us) * WAIT_SPACING;
    return found;
}

static void offer_line(const struct log *log, const char *level, const char *message) {
    struct log_backlog *backlog = log->backlog;
    if (backlog && backlog->dropped > 0 && is_writable(0)) {
        char notice[96];
        snprintf(notice, sizeof notice,
                 "dropped %" PRIu64 " lines, since the log was not being read", backlog->dropped);
        write_line(log, "warning", notice);
        backlog->dropped = 0;
    }
    if (!backlog || find_room(backlog)) {
        write_line(log, level, message);
    } else {
        backlog->dropped++;
    }
}

void log_write(const struct log *log, enum api_log_level level, const char *format, ...) {
    static const char *const NAMES[] = {"debug", "info", "warning", "error"};
    if (level < log->level) {
        return;
    }
    char message[MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    offer_line(log, NAMES[level], message);
}

void log_access(const struct log *log, const char *message) {
    offer_line(log, "access", message);
}
