/* Hashes a script's text, and reads its #! line. */
#include "api/scripts/script.h"

#include <ctype.h>
#include <gnutls/crypto.h>
#include <sodium/utils.h>

#include "api/text/text.h"

#define LONGEST_FIRST_LINE KIB

/* These concern clusters, replicas, locks and a Redis that is over its maxmemory. */
#define IDLE_FLAGS "allow-key-locking, allow-oom, allow-stale, no-cluster, allow-cross-slot-keys"

bool script_name_of(struct bytes text, struct script_name *name) {
    unsigned char digest[SCRIPT_NAME_BYTES / 2];
    if (gnutls_hash_fast(GNUTLS_DIG_SHA1, text.data, text.length, digest) != 0) {
        return false;
    }
    sodium_bin2hex(name->text, sizeof name->text, digest, sizeof digest);
    return true;
}

struct script_name script_name_from(const char *digits) {
    struct script_name name = {""};
    for (size_t i = 0; i < SCRIPT_NAME_BYTES; i++) {
        name.text[i] = (char)tolower((unsigned char)digits[i]);
    }
    return name;
}

static bool read_flags(struct call *call, struct bytes flags, struct script *script) {
    while (flags.length > 0) {
        struct bytes flag = text_take_until(&flags, ',');
        if (text_is(flag, "no-writes")) {
            script->intent = INTENT_NO_WRITES;
        } else if (text_place_in(flag, IDLE_FLAGS) < 0) {
            return call_fail(call, "ERR Unexpected flag in script shebang: %s",
                             text_excerpt(flag).text);
        }
    }
    return true;
}

static bool read_first_line(struct call *call, struct bytes line, struct script *script) {
    struct bytes prefix = bytes_of("flags=");
    struct bytes word = text_take_word(&line);
    if (!bytes_equal(word, bytes_of("#!lua"))) {
        return call_fail(call, "ERR Unexpected engine in script shebang: %s",
                         text_excerpt(word).text);
    }
    while ((word = text_take_word(&line)).length > 0) {
        if (!bytes_start_with(word, prefix)) {
            return call_fail(call, "ERR Unknown lua shebang option: %s", text_excerpt(word).text);
        }
        if (!read_flags(call, text_after(word, prefix.length), script)) {
            return false;
        }
    }
    return true;
}

bool script_parse(struct call *call, struct bytes text, struct script *script) {
    script->intent = INTENT_UNSAID;
    script->code = text;
    if (!bytes_start_with(text, bytes_of("#!"))) {
        return true;
    }
    const char *end = memchr(text.data, '\n', size_min(text.length, LONGEST_FIRST_LINE));
    if (!end) {
        return call_fail(call, "ERR Invalid script shebang");
    }
    struct bytes line = {text.data, (size_t)(end - text.data)};
    script->intent = INTENT_WRITES;
    script->code = text_after(text, line.length);
    return read_first_line(call, line, script);
}
