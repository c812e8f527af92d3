/* The names of HTTP's methods. */
#include "api/request/route.h"

#include <stdio.h>

static const char *const METHOD_NAMES[METHOD_OTHER] = {"GET",    "HEAD",  "PUT",    "POST",
                                                       "DELETE", "PATCH", "OPTIONS"};

enum method method_named(const char *name) {
    enum method method = METHOD_GET;
    while (method < METHOD_OTHER && strcmp(METHOD_NAMES[method], name) != 0) {
        method++;
    }
    return method;
}

const char *method_name(enum method method) {
    return method < METHOD_OTHER ? METHOD_NAMES[method] : "?";
}

struct method_list routes_allow(unsigned methods) {
    struct method_list list = {""};
    size_t length = 0;
    for (enum method method = METHOD_GET; method < METHOD_OTHER; method++) {
        if (methods & 1U << method) {
            length += (size_t)snprintf(list.text + length, sizeof list.text - length, "%s%s",
                                       length > 0 ? ", " : "", METHOD_NAMES[method]);
        }
    }
    return list;
}
