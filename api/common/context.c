/* The API's log, which passes on only so many warnings a second. */
#include "api/common/context.h"

#include <stdarg.h>
#include <stdio.h>

#define WARNINGS_A_SECOND 20

void context_log(struct context *context, enum api_log_level level, const char *format, ...) {
    if (level == API_LOG_WARNING && ++context->log_ration.logged > WARNINGS_A_SECOND) {
        context->log_ration.dropped++;
        return;
    }
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    context->host.log(context->host.context, level, message);
}

void context_renew_log_ration(struct context *context) {
    uint64_t second = context_now_ms(context) / 1000;
    if (second == context->log_ration.second) {
        return;
    }
    unsigned dropped = context->log_ration.dropped;
    context->log_ration = (struct log_ration){.second = second};
    if (dropped > 0) {
        context_log(context, API_LOG_WARNING, "left out %u more warnings; /stats counts them all",
                    dropped);
    }
}
