/* The header Larder-Tag. A proxy has chosen this node by it, so a key with another tag may belong
 * elsewhere. */
#ifndef LARDER_API_REQUEST_TAG_H
#define LARDER_API_REQUEST_TAG_H

#include "api/request/request.h"

/* As in Redis Cluster: what stands between the first { and the next }, or failing that the key. */
struct bytes tag_of(struct bytes key);

/* Decodes the header into `space`. Without one, the tag's data is NULL. False if it has answered.
 */
bool tag_read(struct request *request, char space[STORE_MAX_KEY_BYTES], struct bytes *tag);

#endif
