/* Formats complaints, and makes them printable: they may quote anything that a user typed. */
#include "service/base/complaint.h"

#include <stdarg.h>
#include <stdio.h>

#include "api/text/text.h"

bool complain(struct api_complaint *complaint, const char *format, ...) {
    char text[sizeof complaint->text]; /* an argument may be the complaint itself */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(bytes_of(text), complaint->text, sizeof complaint->text);
    return false;
}
