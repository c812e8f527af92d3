/* Frees what a request holds, and takes it off the budget. */
#include "api/connection/holdings.h"

#include <stdalign.h>
#include <stdlib.h>

struct block {
    struct block *next;
    alignas(max_align_t) char space[];
};

void *holdings_add_block(struct holdings *held, size_t bytes) {
    struct block *block = calloc(1, sizeof *block + bytes);
    if (!block) {
        return NULL;
    }
    block->next = held->blocks;
    held->blocks = block;
    return block->space;
}

static void release(struct job **job, struct store *store) {
    if (*job && (*job)->release) {
        (*job)->release(*job, store);
    }
    *job = NULL;
}

void holdings_drop_job(struct budget *budget, struct connection *connection) {
    struct holdings *held = &connection->held;
    const struct response *response = &connection->response;
    release(&held->job, budget->context->store);
    release(&held->parser, budget->context->store);
    while (held->blocks) {
        struct block *next = held->blocks->next;
        free(held->blocks);
        held->blocks = next;
    }
    budget_set_heap(budget, connection, held->body_capacity + response->heap_bytes);
    budget_set_reserved(budget, connection, 0);
}

void holdings_drop_input(struct budget *budget, struct connection *connection) {
    struct holdings *held = &connection->held;
    struct store *store = budget->context->store;
    budget_set_growing(budget, connection, false);
    store_drop_claim(store, &held->claim);
    store_draft_discard(store, held->draft);
    held->draft = NULL;
    connection->account.draft_bytes = 0;
    held->body_capacity = 0;
    holdings_drop_job(budget, connection);
    free(held->body);
    held->body = NULL;
}

void holdings_drop_body(struct budget *budget, struct connection *connection) {
    struct holdings *held = &connection->held;
    budget_set_heap(budget, connection, connection->account.heap_bytes - held->body_capacity);
    free(held->body);
    held->body = NULL;
    held->body_capacity = 0;
}
