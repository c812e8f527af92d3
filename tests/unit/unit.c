/* The main function of every Check program. */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/faults.h"

/* Only there to end a test that hangs. */
#define TIMEOUT_SECONDS 120

static struct unit_test *first_test;
static struct unit_test **last_link = &first_test;

void unit_register(struct unit_test *test) {
    *last_link = test;
    last_link = &test->next;
}

void unit_abort(const char *file, int line, const char *message) {
    faults_disarm(); /* Check allocates to report */
    _ck_assert_failed(file, line, "Failed", "%s", message);
    abort();
}

static const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Check keeps the pointer to a suite's name, so the names last as long as the process. */
static Suite *suite_for(const char *file) {
    static char names[4096];
    static size_t used;
    const char *base = base_name(file);
    size_t length = strcspn(base, ".");
    if (length >= sizeof names - used) {
        abort();
    }
    char *name = memcpy(names + used, base, length);
    used += length + 1;
    return suite_create(name);
}

int main(int count, char **arguments) {
    printf("%s\n", count > 0 ? arguments[0] : "");
    SRunner *runner = srunner_create(NULL);
    Suite *suite = NULL;
    const char *file = "";
    for (const struct unit_test *test = first_test; test; test = test->next) {
        if (strcmp(file, test->test.file) != 0) {
            file = test->test.file;
            suite = suite_for(file);
            srunner_add_suite(runner, suite);
        }
        TCase *test_case = tcase_create(test->test.name);
        tcase_set_timeout(test_case, TIMEOUT_SECONDS);
        tcase_add_loop_test(test_case, &test->test, 0, test->rounds);
        suite_add_tcase(suite, test_case);
    }
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
