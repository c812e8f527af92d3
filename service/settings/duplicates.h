/* Notices a setting that one source gives twice, so that the first value is not dropped without a
 * word. That one source beats another is by design, and no repeat. */
#ifndef LARDER_SERVICE_SETTINGS_DUPLICATES_H
#define LARDER_SERVICE_SETTINGS_DUPLICATES_H

#include "service/settings/settings.h"

/* Of one source. Starts as zeros. */
struct repeats {
    /* Of what was given. The classes of an output limit are set one by one. */
    uint64_t digests[MOST_SETTINGS][API_CLASS_COUNT];
};

/* Notes a valid value, and leaves a warning in the settings if it replaces a different one.
 * `place` says where it stands, as "line 3 of the config file". */
void repeats_note(struct repeats *repeats, struct settings *settings, const struct setting *setting,
                  struct bytes value, const char *place);

#endif
