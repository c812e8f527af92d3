/* Settings as text, and files that last as long as a test. */
#ifndef LARDER_TESTS_UNIT_SERVICE_FIXTURE_H
#define LARDER_TESTS_UNIT_SERVICE_FIXTURE_H

#include "service/settings/settings.h"
#include "tests/unit/unit.h"

extern struct settings settings;
extern struct api_complaint complaint;

/* Starts from the defaults, and applies the text of a config file called `file`. */
bool configure(const char *text);
/* A setting as /admin/config shows it, without quotes. It holds until the next call. */
const char *shown(const char *name);

/* Writes a file, and any folders that lead to it, in a new working directory which is removed when
 * the test ends. */
void write_bytes(const char *path, struct bytes content);
void write_file(const char *path, const char *text);

#endif
