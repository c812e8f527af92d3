/* Second opinions on our parsers, for the random tests and the fuzz targets. */
#ifndef LARDER_TESTS_UNIT_API_TEXT_ORACLES_H
#define LARDER_TESTS_UNIT_API_TEXT_ORACLES_H

#include "store/bytes.h"

/* Expects api/text/glob.c and a plain matcher to agree. Returns whether the text matches; nothing
 * matches a malformed pattern. */
bool checked_glob_match(struct bytes pattern, struct bytes text);

/* Expects api/text/json_reader.c, taking `step` bytes at a time, and jansson to agree on whether
 * this is JSON and on what it holds. Returns what our reader finds wrong with it, or NULL. */
const char *checked_json_problem(struct bytes text, size_t step);

#endif
