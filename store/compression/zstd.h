/* zstd's headers, with the part that lets it work in memory that we allocate and count. */
#ifndef LARDER_STORE_COMPRESSION_ZSTD_H
#define LARDER_STORE_COMPRESSION_ZSTD_H

#define ZSTD_STATIC_LINKING_ONLY
#define ZDICT_STATIC_LINKING_ONLY
#include <zdict.h>
#include <zstd.h>

#endif
