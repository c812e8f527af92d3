/* Notices a setting that one source gives twice, so that the first value is not dropped without a
 * word. A flag that overrides the environment or the file is no duplicate. */
#ifndef LARDER_SERVICE_SETTINGS_DUPLICATES_H
#define LARDER_SERVICE_SETTINGS_DUPLICATES_H

#include "service/settings/settings.h"

/* What one source has given so far. Starts zeroed. */
struct duplicates {
    /* A hash of each value. An output limit has one for each class, since they are set apart. */
    uint64_t digests[MOST_SETTINGS][API_CLASS_COUNT];
};

/* Notes a valid value, and leaves a warning in the settings if it replaces a different one.
 * `place` says where it stands, as "line 3 of the config file". */
void duplicates_note(struct duplicates *duplicates, struct settings *settings,
                     const struct setting *setting, struct bytes value, const char *place);

#endif
