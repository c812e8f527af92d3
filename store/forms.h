/* The form in which a write's value is stored: plain, or compressed with some dictionary. The
 * drafts must be sealed. */
#ifndef LARDER_STORE_FORMS_H
#define LARDER_STORE_FORMS_H

#include "store/store.h"

/* Compresses the drafts, if there is a dictionary. STORE_BUSY if that takes more than a slice. */
enum store_status forms_choose(struct store *store, struct store_write *writes, size_t count);
/* For writes that have found no room. One that leaves its key's value as it is gets the old entry's
 * form, if that is smaller. True if any did. */
bool forms_keep_old(struct store *store, struct store_write *writes, size_t count);

#endif
