/* The mappings of large values. */
#include "store/mappings.h"

#include "tests/unit/unit.h"

TEST(freed_mappings_are_reused_and_few_are_kept) {
    struct mappings mappings = {0};
    char *blocks[40];
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = mappings_get(&mappings, MIB);
        EXPECT(blocks[i] != NULL);
    }
    mappings_put(&mappings, blocks[0], MIB);
    EXPECT(mappings.spare_bytes == MIB);
    char *grown = mappings_get(&mappings, 2 * MIB);
    EXPECT(grown && mappings.spare_bytes == 0 && mappings.used_bytes == 41 * MIB);
    grown[2 * MIB - 1] = 1;
    mappings_put(&mappings, grown, 2 * MIB);
    for (size_t i = 1; i < COUNT_OF(blocks); i++) {
        mappings_put(&mappings, blocks[i], MIB);
        EXPECT(mappings.spare_bytes <= mappings.used_bytes / 16);
    }
    EXPECT(mappings.used_bytes == 0 && mappings.spare_count == 0);
}
