/* The content types and encodings that are common enough to be stored as a small number. Clients
 * can invent any number of others, so those are spelled out in the entry instead. */
#ifndef LARDER_STORE_INDEX_LABELS_H
#define LARDER_STORE_INDEX_LABELS_H

#define LABEL_SPELLED_OUT 0U
#define LABEL_TYPE_BITS 5
#define LABEL_ENCODING_BITS 3

/* Three ids say that a value has no content encoding. The last two also say what came of an attempt
 * to compress it. */
#define LABEL_UNENCODED 1U
#define LABEL_DECLINED 6U
#define LABEL_COMPRESSED 7U

/* A collection has no labels. Its type id is this one plus its store_type, and its encoding id says
 * how it is held. */
#define LABEL_COLLECTIONS 26U
#define LABEL_PACKED 2U
#define LABEL_IN_TREES 3U

unsigned label_type_id(const char *content_type);
unsigned label_encoding_id(const char *content_encoding);

/* NULL for LABEL_SPELLED_OUT. */
const char *label_type_text(unsigned id);
const char *label_encoding_text(unsigned id);

#endif
