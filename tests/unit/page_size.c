/* The wrapper that the linker puts in place of getpagesize. */
#include "tests/unit/page_size.h"

#include "store/bytes.h"

int real_getpagesize(void) __asm__("__real_getpagesize");
int wrap_getpagesize(void) __asm__("__wrap_getpagesize");

static size_t pretended_bytes;

void page_size_pretend(int row) {
    pretended_bytes = (4 * KIB) << (2 * row);
}

size_t page_size_real(void) {
    return (size_t)real_getpagesize();
}

int wrap_getpagesize(void) {
    return (int)size_max(pretended_bytes, page_size_real());
}
