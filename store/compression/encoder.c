/* Sets zstd up in blocks of the store's allocator, so that compressing allocates nothing. */
#include "store/compression/encoder.h"

/* The strategy of zstd's level 3. The next one up takes twice the time, and gains under 1%. */
static ZSTD_compressionParameters parameters_of(const struct plan *plan) {
    return (ZSTD_compressionParameters){.windowLog = plan->window_log,
                                        .chainLog = plan->table_log,
                                        .hashLog = plan->table_log,
                                        .searchLog = 1,
                                        .minMatch = 5,
                                        .strategy = ZSTD_dfast};
}

static size_t context_bytes(const struct plan *plan) {
    return ZSTD_estimateCCtxSize_usingCParams(parameters_of(plan));
}

static size_t block_bytes(const struct plan *plan) {
    return 2 * plan_longest_value(plan) + context_bytes(plan);
}

/* The tables point to the content, so its length makes no difference. */
static size_t tables_bytes(const struct plan *plan) {
    return ZSTD_estimateCDictSize_advanced(plan->dictionary_bytes, parameters_of(plan),
                                           ZSTD_dlm_byRef);
}

size_t encoder_context_cost(const struct plan *plan) {
    return allocator_cost(block_bytes(plan));
}

size_t encoder_tables_cost(const struct plan *plan) {
    return allocator_cost(tables_bytes(plan));
}

/* ---- The context ---- */

static bool set(ZSTD_CCtx *context, ZSTD_cParameter parameter, int value) {
    return !ZSTD_isError(ZSTD_CCtx_setParameter(context, parameter, value));
}

/* The entry knows its dictionary and its length, so the frame need not. */
static bool open_context(struct encoder *encoder, const struct plan *plan) {
    if (encoder->block) {
        return true;
    }
    encoder->block = allocator_get(encoder->dictionaries->allocator, block_bytes(plan));
    if (!encoder->block) {
        return false;
    }
    encoder->plan = plan;
    encoder->bytes += encoder_context_cost(plan);
    encoder->context =
        ZSTD_initStaticCCtx(encoder->block + 2 * plan_longest_value(plan), context_bytes(plan));
    return encoder->context && set(encoder->context, ZSTD_c_format, ZSTD_f_zstd1_magicless) &&
           set(encoder->context, ZSTD_c_dictIDFlag, 0) &&
           set(encoder->context, ZSTD_c_contentSizeFlag, 0);
}

static void close_idle_context(struct encoder *encoder) {
    if (encoder->block && !encoder->current.block && !encoder->candidate.block) {
        allocator_put(encoder->dictionaries->allocator, encoder->block, block_bytes(encoder->plan));
        *encoder = (struct encoder){.dictionaries = encoder->dictionaries};
    }
}

/* ---- Tables ---- */

static void drop(struct encoder *encoder, struct encoder_tables *tables) {
    if (tables->block) {
        allocator_put(encoder->dictionaries->allocator, tables->block, tables_bytes(encoder->plan));
        encoder->bytes -= encoder_tables_cost(encoder->plan);
        dictionaries_let_go(encoder->dictionaries, tables->dictionary);
        *tables = (struct encoder_tables){0};
    }
}

void encoder_close(struct encoder *encoder) {
    drop(encoder, &encoder->current);
    encoder_reject(encoder);
}

bool encoder_propose(struct encoder *encoder, const struct plan *plan, unsigned dictionary) {
    struct encoder_tables *candidate = &encoder->candidate;
    if (open_context(encoder, plan)) {
        candidate->block = allocator_get(encoder->dictionaries->allocator, tables_bytes(plan));
    }
    if (candidate->block) {
        struct bytes content = encoder->dictionaries->list[dictionary].content;
        dictionaries_hold(encoder->dictionaries, dictionary);
        encoder->bytes += encoder_tables_cost(plan);
        candidate->dictionary = dictionary;
        candidate->tables =
            ZSTD_initStaticCDict(candidate->block, tables_bytes(plan), content.data, content.length,
                                 ZSTD_dlm_byRef, ZSTD_dct_fullDict, parameters_of(plan));
    }
    if (!candidate->tables) {
        encoder_reject(encoder);
    }
    return candidate->tables != NULL;
}

void encoder_adopt(struct encoder *encoder) {
    drop(encoder, &encoder->current);
    encoder->current = encoder->candidate;
    encoder->candidate = (struct encoder_tables){0};
}

void encoder_reject(struct encoder *encoder) {
    drop(encoder, &encoder->candidate);
    close_idle_context(encoder);
}

/* ---- Compressing ---- */

struct bytes encoder_compress(const struct encoder *encoder, const struct encoder_tables *tables,
                              struct bytes value) {
    if (value.length > plan_longest_value(encoder->plan)) {
        return (struct bytes){0};
    }
    /* A frame that did not fit leaves the context in the middle of its work. */
    ZSTD_CCtx_reset(encoder->context, ZSTD_reset_session_only);
    size_t result = ZSTD_CCtx_refCDict(encoder->context, tables->tables);
    if (!ZSTD_isError(result)) {
        result = ZSTD_compress2(encoder->context, encoder->block, plan_longest_value(encoder->plan),
                                value.data, value.length);
    }
    return (struct bytes){encoder->block,
                          ZSTD_isError(result) || result >= value.length ? 0 : result};
}

char *encoder_value_space(const struct encoder *encoder) {
    return encoder->block + plan_longest_value(encoder->plan);
}
