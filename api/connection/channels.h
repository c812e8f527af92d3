/* Sends a message to all who listen on a channel, each in the form that they have asked for.
 *
 * Subscribers of the kind STREAM_CHANNEL get the event `message`. Those of STREAM_REDIS get one
 * line of words and commas, as in Upstash's protocol. */
#ifndef LARDER_API_CONNECTION_CHANNELS_H
#define LARDER_API_CONNECTION_CHANNELS_H

#include "api/connection/connections.h"

#define CHANNEL_MAX_NAME_BYTES STORE_MAX_KEY_BYTES
#define CHANNEL_MAX_MESSAGE_BYTES MIB
/* Matching such a pattern to the longest name costs about as much as sending one message. */
#define CHANNEL_MAX_PATTERN_BYTES ((size_t)255)

/* Returns how many subscribers have it queued. Bytes that are not UTF-8 become U+FFFD. The caller
 * has checked the limits. */
size_t channels_send(struct connections *connections, struct bytes channel, struct bytes text);

/* Prepares a new subscriber of STREAM_REDIS, and confirms its subscription. False when memory is
 * short. */
bool channels_greet(struct subscriber *subscriber);

#endif
