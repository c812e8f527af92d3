/* The Range header (RFC 9110, 14.1 and 14.2). */
#ifndef LARDER_API_TEXT_RANGE_H
#define LARDER_API_TEXT_RANGE_H

#include "store/bytes.h"

enum range_verdict {
    RANGE_WHOLE, /* several ranges, another unit or bad syntax, all of which a server may ignore */
    RANGE_PART,
    RANGE_UNSATISFIABLE,
};

struct range {
    enum range_verdict verdict;
    /* What to send. A part is never empty. */
    size_t start;
    size_t length;
};

struct range range_whole(size_t size);
/* What the header's value asks for, of content with `size` bytes. */
struct range range_select(struct bytes header, size_t size);

#endif
