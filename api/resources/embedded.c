/* Files that are built into the binary. */
#include "api/resources/resources.h"

/* Paths are from the top of the tree, where make runs. */
#define EMBED(name, path)                                                              \
    __asm__(".pushsection .rodata\n"                                                   \
            ".globl " #name "_start, " #name "_end\n"                                  \
            ".hidden " #name "_start, " #name "_end\n" #name "_start: .incbin \"" path \
            "\"\n" #name "_end:\n"                                                     \
            ".popsection");                                                            \
    extern const char name##_start[], name##_end[]

#define EMBEDDED(name) \
    ((struct bytes){name##_start, (uintptr_t)name##_end - (uintptr_t)name##_start})

EMBED(openapi, "openapi/openapi.json");

void embedded_openapi(struct request *request) {
    reply_static(request, JSON_TYPE, EMBEDDED(openapi));
}

void embedded_dashboard(struct request *request) {
    reply_problem(request, PROBLEM_ROUTE_NOT_FOUND, "There is no dashboard.");
}

void embedded_dashboard_file(struct request *request) {
    embedded_dashboard(request);
}
