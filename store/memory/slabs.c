/* Cuts runs into blocks. New blocks go to the fullest slabs, so that the others can empty. */
#include "store/memory/slabs.h"

#include <assert.h>

/* The guests from one class may waste this part of one of its slabs. */
#define SLAB_BYTES_A_GUESTS_BYTE 4

static_assert(SIZE_CLASS_NUMBERS <= UINT8_MAX + 1, "a slab's record has one byte for its class");

/* ---- Classes ---- */

static struct slab_class *class_of(struct slabs *slabs, size_t cost) {
    return &slabs->classes[size_class_number(cost)];
}

/* How much of a slab may be left over after its last block. The less, the longer slabs must be,
 * which small pages can afford: a main class fills seven of them, at most, exactly. */
static size_t most_offcut_bytes(size_t slab_bytes, bool is_main) {
    if (kernel_page_bytes() > 4 * KIB) {
        return slab_bytes / 32;
    }
    return is_main ? 0 : slab_bytes / 64;
}

static size_t slab_bytes_for(size_t block_bytes, bool is_main) {
    size_t bytes = kernel_whole_pages(block_bytes);
    while (bytes % block_bytes > most_offcut_bytes(bytes, is_main)) {
        bytes += kernel_page_bytes();
    }
    return bytes;
}

static struct slab_class describe_class(size_t block_bytes) {
    size_t host_bytes = size_class_round_to_main(block_bytes);
    size_t slab_bytes = slab_bytes_for(block_bytes, block_bytes == host_bytes);
    size_t guest_waste = host_bytes - block_bytes;
    assert(slab_bytes / kernel_page_bytes() <= SLAB_MOST_PAGES);
    assert(slab_bytes / block_bytes <= UINT16_MAX);
    return (struct slab_class){
        .block_bytes = (uint32_t)block_bytes,
        .host_bytes = (uint32_t)host_bytes,
        .slab_bytes = (uint32_t)slab_bytes,
        .slab_blocks = (uint32_t)(slab_bytes / block_bytes),
        .few_blocks =
            guest_waste ? (uint32_t)(slab_bytes / SLAB_BYTES_A_GUESTS_BYTE / guest_waste) : 0,
    };
}

void slabs_init(struct slabs *slabs, struct free_space *space) {
    slabs->runs = (struct large_blocks){.space = space, .keeps_few_spares = true};
    for (size_t cost = size_class_round(1); size_class_covers(cost);
         cost = size_class_round(cost + 1)) {
        *class_of(slabs, cost) = describe_class(cost);
    }
}

static struct slab_class *host_of(struct slabs *slabs, const struct slab_class *class) {
    return class_of(slabs, class->host_bytes);
}

static bool is_whole_pages(const struct slab_class *class) {
    return class->slab_bytes == class->block_bytes;
}

/* ---- The lists of slabs that have room ---- */

/* NULL for a slab that is in no list, because it is full, or is coming or going. */
static struct slab **list_for(struct slab_class *class, uint32_t used_blocks) {
    return used_blocks == 0 || used_blocks == class->slab_blocks
               ? NULL
               : &class->open[used_blocks * SLAB_GRADES / class->slab_blocks];
}

static void enter_list(struct slab **list, struct slab *slab) {
    slab->previous = NULL;
    slab->next = *list;
    if (slab->next) {
        slab->next->previous = slab;
    }
    *list = slab;
}

static void leave_list(struct slab **list, struct slab *slab) {
    *(slab->previous ? &slab->previous->next : list) = slab->next;
    if (slab->next) {
        slab->next->previous = slab->previous;
    }
}

static void set_used_blocks(struct slab_class *class, struct slab *slab, uint32_t used_blocks) {
    struct slab **from = list_for(class, slab->used_blocks);
    struct slab **to = list_for(class, used_blocks);
    slab->used_blocks = (uint16_t)used_blocks;
    if (from && from != to) {
        leave_list(from, slab);
    }
    if (to && to != from) {
        enter_list(to, slab);
    }
}

static struct slab *fullest_open(const struct slab_class *class) {
    struct slab *slab = NULL;
    for (size_t grade = SLAB_GRADES; !slab && grade-- > 0;) {
        slab = class->open[grade];
    }
    return slab;
}

/* ---- Slabs ---- */

static void set_absent_bytes(struct slabs *slabs, struct tail *tail, size_t bytes) {
    slabs->absent_bytes += bytes - tail->absent_bytes;
    tail->absent_bytes = bytes;
}

/* A slab is added only when all others are full, so a class has one tail at most. */
static struct slab *add_slab(struct slabs *slabs, struct slab_class *class) {
    struct span pages = {large_blocks_get(&slabs->runs, class->slab_bytes), class->slab_bytes};
    if (!pages.start) {
        return NULL;
    }
    struct slab *slab = slab_map_add(&slabs->map, pages);
    if (!slab) {
        large_blocks_put(&slabs->runs, pages.start, pages.size);
        return NULL;
    }
    slab->class_number = (uint8_t)size_class_number(class->block_bytes);
    class->free_blocks += class->slab_blocks;
    class->tail = (struct tail){.slab = slab, .span = pages};
    set_absent_bytes(slabs, &class->tail, pages.size - slabs->runs.last_reused.size);
    return slab;
}

static void remove_slab(struct slabs *slabs, struct slab_class *class, const struct slab *slab,
                        char *start) {
    if (slab == class->tail.slab) {
        set_absent_bytes(slabs, &class->tail, 0);
        class->tail.slab = NULL;
    } else {
        slabs->offcut_bytes -= class->slab_bytes % class->block_bytes;
    }
    class->free_blocks -= class->slab_blocks;
    slab_map_remove(&slabs->map, (struct span){start, class->slab_bytes});
    large_blocks_put(&slabs->runs, start, class->slab_bytes);
}

static void *cut_from_tail(struct slabs *slabs, struct slab_class *class) {
    struct tail *tail = &class->tail;
    char *block = tail->span.start;
    tail->span = (struct span){block + class->block_bytes, tail->span.size - class->block_bytes};
    if (tail->span.size < class->block_bytes) {
        slabs->offcut_bytes += tail->span.size;
        set_absent_bytes(slabs, tail, 0);
        tail->slab = NULL;
    } else if (tail->span.size < tail->absent_bytes) {
        set_absent_bytes(slabs, tail, tail->span.size - tail->span.size % kernel_page_bytes());
    }
    return block;
}

/* ---- Places: where a block lies, be it at home or a guest ---- */

static void *take_place(struct slabs *slabs, struct slab_class *class) {
    if (is_whole_pages(class)) {
        return large_blocks_get(&slabs->runs, class->block_bytes);
    }
    struct slab *slab = class->free_blocks > 0 ? fullest_open(class) : add_slab(slabs, class);
    if (!slab) {
        return NULL;
    }
    void *block = slab->first_hole;
    if (block) {
        memcpy((void *)&slab->first_hole, block, sizeof(void *));
    } else {
        block = cut_from_tail(slabs, class);
    }
    class->free_blocks--;
    set_used_blocks(class, slab, slab->used_blocks + 1U);
    return block;
}

/* `slab` is the block's, or NULL if it is a run. `own` is the class of its cost. */
static void leave_place(struct slabs *slabs, const struct slab_class *own, struct slab *slab,
                        void *block) {
    if (!slab) {
        large_blocks_put(&slabs->runs, block, own->host_bytes);
        return;
    }
    struct slab_class *class = &slabs->classes[slab->class_number];
    class->free_blocks++;
    set_used_blocks(class, slab, slab->used_blocks - 1U);
    if (slab->used_blocks == 0) {
        remove_slab(slabs, class, slab, slab_map_start(&slabs->map, block));
    } else {
        memcpy(block, (void *)&slab->first_hole, sizeof(void *));
        slab->first_hole = block;
    }
}

/* ---- Blocks ---- */

void *slabs_get(struct slabs *slabs, size_t size) {
    assert(size > 0);
    struct slab_class *own = class_of(slabs, size_class_round(size));
    void *block = own->blocks >= own->few_blocks ? take_place(slabs, own) : NULL;
    /* Where the system refuses a slab, the host may still have room. */
    if (!block && own->host_bytes > own->block_bytes) {
        block = take_place(slabs, host_of(slabs, own));
    }
    if (block) {
        own->blocks++;
        slabs->allocated_bytes += own->block_bytes;
    }
    return block;
}

void slabs_put(struct slabs *slabs, void *block, size_t size) {
    struct slab_class *own = class_of(slabs, size_class_round(size));
    own->blocks--;
    slabs->allocated_bytes -= own->block_bytes;
    leave_place(slabs, own, slab_map_find(&slabs->map, block), block);
}

/* Moving a block fills the fullest slab at the cost of another, so one pass packs the class. Its
 * holes must add up to a slab, or none could be emptied. */
static bool is_worth_leaving(const struct slab_class *class, const struct slab *slab) {
    return slab->used_blocks < class->slab_blocks && class->free_blocks >= class->slab_blocks &&
           slab != fullest_open(class);
}

/* The class in which a block should get a new place; NULL if it should stay. A class has to lose
 * half of its few blocks before the rest move out, so that none goes back and forth. */
static struct slab_class *better_class(struct slabs *slabs, struct slab_class *own,
                                       const struct slab *slab) {
    struct slab_class *present = slab ? &slabs->classes[slab->class_number] : host_of(slabs, own);
    if (present != own && own->blocks > own->few_blocks && own->free_blocks > 0) {
        return own;
    }
    if (present == own && own->blocks <= own->few_blocks / 2 && own->free_blocks > 0) {
        return host_of(slabs, own);
    }
    return slab && is_worth_leaving(present, slab) ? present : NULL;
}

void *slabs_relocate(struct slabs *slabs, void *block, size_t size) {
    struct slab_class *own = class_of(slabs, size_class_round(size));
    struct slab *slab = slab_map_find(&slabs->map, block);
    struct slab_class *better = better_class(slabs, own, slab);
    void *moved = better ? take_place(slabs, better) : NULL;
    if (moved) {
        memcpy(moved, block, size);
        leave_place(slabs, own, slab, block);
    }
    return moved;
}

/* ---- Pages ---- */

struct allocator_pages slabs_pages(const struct slabs *slabs) {
    return (struct allocator_pages){
        .allocated = slabs->allocated_bytes,
        .active = slabs->runs.used_bytes - slabs->absent_bytes - slabs->offcut_bytes,
        .dirty = slabs->runs.spare_bytes,
        .records = slabs->map.bytes + slabs->offcut_bytes,
    };
}

void slabs_purge(struct slabs *slabs) {
    large_blocks_drop_spares(&slabs->runs);
}
