/* The mappings of large values. */
#include "store/memory/huge_blocks.h"

#include "tests/unit/unit.h"

TEST(freed_mappings_are_reused_and_few_are_kept) {
    struct huge_blocks huge = {0};
    char *blocks[40];
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = huge_blocks_get(&huge, MIB);
        EXPECT(blocks[i] != NULL);
    }
    huge_blocks_put(&huge, blocks[0], MIB);
    EXPECT(huge.spare_bytes == MIB);
    char *grown = huge_blocks_get(&huge, 2 * MIB);
    EXPECT(grown && huge.spare_bytes == 0 && huge.used_bytes == 41 * MIB);
    grown[2 * MIB - 1] = 1;
    huge_blocks_put(&huge, grown, 2 * MIB);
    for (size_t i = 1; i < COUNT_OF(blocks); i++) {
        huge_blocks_put(&huge, blocks[i], MIB);
        EXPECT(huge.spare_bytes <= huge.used_bytes / 16);
    }
    EXPECT(huge.used_bytes == 0 && huge.spare_count == 0);
}
