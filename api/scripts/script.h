/* A script's text, its name, and what its first line says. */
#ifndef LARDER_API_SCRIPTS_SCRIPT_H
#define LARDER_API_SCRIPTS_SCRIPT_H

#include "api/commands/call.h"

#define SCRIPT_NAME_BYTES ((size_t)40)

/* The SHA-1 of a text, in lower-case hexadecimal. */
struct script_name {
    char text[SCRIPT_NAME_BYTES + 1];
};

enum script_intent {
    INTENT_UNSAID, /* it has no #! line */
    INTENT_WRITES,
    INTENT_NO_WRITES,
};

struct script {
    struct script_name name;
    enum script_intent intent;
    struct bytes code; /* the text from the end of its #! line, so that lines keep their numbers */
};

/* False where the system's policy forbids SHA-1. */
bool script_name_of(struct bytes text, struct script_name *name);
/* From SCRIPT_NAME_BYTES bytes in any letter case. */
struct script_name script_name_from(const char *digits);

/* Sets `intent` and `code`. If the #! line is bad, the call has failed. */
bool script_parse(struct call *call, struct bytes text, struct script *script);

#endif
