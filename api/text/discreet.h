/* How much of a mistyped setting a message may repeat. A secret can be anywhere in a mistake: glued
 * to its name, or swallowed by the value before it. What is left out shows as `...`. */
#ifndef LARDER_API_TEXT_DISCREET_H
#define LARDER_API_TEXT_DISCREET_H

#include "api/text/text.h"

/* The letters, digits, hyphens and underscores that the text starts with. */
struct bytes discreet_word(struct bytes text);

/* Its first word, and that only as far as a part such as `token`, or one that looks random. */
struct excerpt discreet_name(struct bytes name);
/* As far as a part such as `token`, a line break or a flag; and without a URL's user and password.
 */
struct excerpt discreet_value(struct bytes value);

#endif
