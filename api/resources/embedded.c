/* Files that are built into the binary. */
#include "api/resources/resources.h"
#include "api/text/text.h"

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

#ifndef CHART_JS
#define CHART_JS "/usr/share/javascript/chart.js/chart.min.js"
#endif

#define SCRIPT_TYPE "text/javascript; charset=utf-8"

/* The page may load our own files and call our own routes, and no string may become markup. */
#define DASHBOARD_POLICY                                                                \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "         \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " \
    "require-trusted-types-for 'script'; trusted-types 'none'"

/* What /dashboard/ serves: a symbol, the name and the type. */
#define DASHBOARD_FILES(X)                               \
    X(style_css, "style.css", "text/css; charset=utf-8") \
    X(icon_svg, "icon.svg", "image/svg+xml")             \
    X(charts_js, "charts.js", SCRIPT_TYPE)               \
    X(dom_js, "dom.js", SCRIPT_TYPE)                     \
    X(format_js, "format.js", SCRIPT_TYPE)               \
    X(history_js, "history.js", SCRIPT_TYPE)             \
    X(lists_js, "lists.js", SCRIPT_TYPE)                 \
    X(main_js, "main.js", SCRIPT_TYPE)                   \
    X(overview_js, "overview.js", SCRIPT_TYPE)           \
    X(usage_js, "usage.js", SCRIPT_TYPE)                 \
    X(server_js, "server.js", SCRIPT_TYPE)

EMBED(openapi, "openapi/openapi.json");
EMBED(index_html, "api/dashboard/index.html");
EMBED(chart_library, CHART_JS);
#define X(symbol, name, type) EMBED(symbol, "api/dashboard/" name);
DASHBOARD_FILES(X)
#undef X

void embedded_openapi(struct request *request) {
    reply_file(request, JSON_TYPE, EMBEDDED(openapi));
}

static void reply_dashboard_part(struct request *request, const char *type, struct bytes content) {
    reply_file(request, type, content);
    response_add_header(request->response, "Content-Security-Policy", DASHBOARD_POLICY);
    response_add_header(request->response, "X-Content-Type-Options", "nosniff");
}

void embedded_dashboard(struct request *request) {
    reply_dashboard_part(request, "text/html; charset=utf-8", EMBEDDED(index_html));
}

void embedded_dashboard_file(struct request *request) {
    const struct {
        const char *name;
        const char *type;
        struct bytes content;
    } files[] = {{"chart.min.js", SCRIPT_TYPE, EMBEDDED(chart_library)},
#define X(symbol, name, type) {name, type, EMBEDDED(symbol)},
                 DASHBOARD_FILES(X)
#undef X
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        if (bytes_equal(request->key, bytes_of(files[i].name))) {
            reply_dashboard_part(request, files[i].type, files[i].content);
            return;
        }
    }
    reply_problem(request, PROBLEM_ROUTE_NOT_FOUND,
                  "The dashboard has no file '%s'. The page itself is at /.",
                  text_excerpt(request->key).text);
}
