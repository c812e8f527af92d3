/* The commands of sorted sets. */
#include "api/commands/collections.h"
#include "api/commands/combining.h"
#include "api/commands/element_scan.h"
#include "api/commands/families.h"
#include "api/commands/popping.h"
#include "api/commands/sampling.h"
#include "api/commands/scoring.h"
#include "api/commands/sorted_ranges.h"

/* ---- Members ---- */

static void write_member_score(struct result *result, const struct source *source,
                               const struct store_element *member) {
    (void)source;
    if (member) {
        result_score(result, member->score);
    } else {
        result_null(result);
    }
}

static size_t rank_in(const struct source *source, const struct store_element *member) {
    return collection_rank_of(&source->collection, member->score, member->name, false);
}

static void write_rank(struct result *result, const struct source *source,
                       const struct store_element *member) {
    if (member) {
        result_integer(result, (int64_t)rank_in(source, member));
    } else {
        result_null(result);
    }
}

static void write_reversed_rank(struct result *result, const struct source *source,
                                const struct store_element *member) {
    if (member) {
        result_integer(result, (int64_t)(source_length(source) - 1 - rank_in(source, member)));
    } else {
        result_null(result);
    }
}

static void zcard(struct call *call) {
    answer_length(call, STORE_SORTED_SET);
}

static void zscore(struct call *call) {
    answer_one_name(call, STORE_SORTED_SET, write_member_score);
}

static void zmscore(struct call *call) {
    answer_each_name(call, STORE_SORTED_SET, write_member_score);
}

static void zrank(struct call *call) {
    answer_one_name(call, STORE_SORTED_SET, write_rank);
}

static void zrevrank(struct call *call) {
    answer_one_name(call, STORE_SORTED_SET, write_reversed_rank);
}

static void zrandmember(struct call *call) {
    answer_random(call, STORE_SORTED_SET);
}

static void zscan(struct call *call) {
    answer_scan(call, STORE_SORTED_SET);
}

static void zrem(struct call *call) {
    remove_names(call, STORE_SORTED_SET);
}

/* ---- Intervals ---- */

static void zrevrange(struct call *call) {
    sorted_range_read_as(call, BY_RANK, true);
}

static void zrangebyscore(struct call *call) {
    sorted_range_read_as(call, BY_SCORE, false);
}

static void zrevrangebyscore(struct call *call) {
    sorted_range_read_as(call, BY_SCORE, true);
}

static void zrangebylex(struct call *call) {
    sorted_range_read_as(call, BY_NAME, false);
}

static void zrevrangebylex(struct call *call) {
    sorted_range_read_as(call, BY_NAME, true);
}

static void zcount(struct call *call) {
    sorted_range_count(call, BY_SCORE);
}

static void zlexcount(struct call *call) {
    sorted_range_count(call, BY_NAME);
}

static void zremrangebyrank(struct call *call) {
    sorted_range_remove(call, BY_RANK);
}

static void zremrangebyscore(struct call *call) {
    sorted_range_remove(call, BY_SCORE);
}

static void zremrangebylex(struct call *call) {
    sorted_range_remove(call, BY_NAME);
}

/* ---- Popping ---- */

static void zpopmin(struct call *call) {
    pop_from_key(call, STORE_SORTED_SET, LOW_END);
}

static void zpopmax(struct call *call) {
    pop_from_key(call, STORE_SORTED_SET, HIGH_END);
}

static void bzpopmin(struct call *call) {
    pop_one_or_wait(call, STORE_SORTED_SET, LOW_END);
}

static void bzpopmax(struct call *call) {
    pop_one_or_wait(call, STORE_SORTED_SET, HIGH_END);
}

static void zmpop(struct call *call) {
    pop_many(call, STORE_SORTED_SET);
}

static void bzmpop(struct call *call) {
    pop_many_or_wait(call, STORE_SORTED_SET);
}

/* ---- Combining ---- */

static void zunion(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, UNION, AS_ELEMENTS});
}

static void zunionstore(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, UNION, INTO_KEY});
}

static void zinter(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, INTERSECTION, AS_ELEMENTS});
}

static void zintercard(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, INTERSECTION, AS_COUNT});
}

static void zinterstore(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, INTERSECTION, INTO_KEY});
}

static void zdiff(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, DIFFERENCE, AS_ELEMENTS});
}

static void zdiffstore(struct call *call) {
    combine(call, (struct formula){STORE_SORTED_SET, DIFFERENCE, INTO_KEY});
}

static const struct command COMMANDS[] = {
    {"bzmpop", -5, {.counted_at = 2}, ROLE_WRITER, bzmpop},
    {"bzpopmax", -3, {.first = 1, .last = -2}, ROLE_WRITER, bzpopmax},
    {"bzpopmin", -3, {.first = 1, .last = -2}, ROLE_WRITER, bzpopmin},
    {"zadd", -4, ONE_KEY, ROLE_WRITER, scores_set},
    {"zcard", 2, ONE_KEY, ROLE_READER, zcard},
    {"zcount", 4, ONE_KEY, ROLE_READER, zcount},
    {"zdiff", -3, {.counted_at = 1}, ROLE_READER, zdiff},
    {"zdiffstore", -4, {.first = 1, .last = 1, .counted_at = 2}, ROLE_WRITER, zdiffstore},
    {"zincrby", 4, ONE_KEY, ROLE_WRITER, score_increment},
    {"zinter", -3, {.counted_at = 1}, ROLE_READER, zinter},
    {"zintercard", -3, {.counted_at = 1}, ROLE_READER, zintercard},
    {"zinterstore", -4, {.first = 1, .last = 1, .counted_at = 2}, ROLE_WRITER, zinterstore},
    {"zlexcount", 4, ONE_KEY, ROLE_READER, zlexcount},
    {"zmpop", -4, {.counted_at = 1}, ROLE_WRITER, zmpop},
    {"zmscore", -3, ONE_KEY, ROLE_READER, zmscore},
    {"zpopmax", -2, ONE_KEY, ROLE_WRITER, zpopmax},
    {"zpopmin", -2, ONE_KEY, ROLE_WRITER, zpopmin},
    {"zrandmember", -2, ONE_KEY, ROLE_READER, zrandmember},
    {"zrange", -4, ONE_KEY, ROLE_READER, sorted_range_read},
    {"zrangebylex", -4, ONE_KEY, ROLE_READER, zrangebylex},
    {"zrangebyscore", -4, ONE_KEY, ROLE_READER, zrangebyscore},
    {"zrangestore", -5, TWO_KEYS, ROLE_WRITER, sorted_range_store},
    {"zrank", 3, ONE_KEY, ROLE_READER, zrank},
    {"zrem", -3, ONE_KEY, ROLE_WRITER, zrem},
    {"zremrangebylex", 4, ONE_KEY, ROLE_WRITER, zremrangebylex},
    {"zremrangebyrank", 4, ONE_KEY, ROLE_WRITER, zremrangebyrank},
    {"zremrangebyscore", 4, ONE_KEY, ROLE_WRITER, zremrangebyscore},
    {"zrevrange", -4, ONE_KEY, ROLE_READER, zrevrange},
    {"zrevrangebylex", -4, ONE_KEY, ROLE_READER, zrevrangebylex},
    {"zrevrangebyscore", -4, ONE_KEY, ROLE_READER, zrevrangebyscore},
    {"zrevrank", 3, ONE_KEY, ROLE_READER, zrevrank},
    {"zscan", -3, ONE_KEY, ROLE_READER, zscan},
    {"zscore", 3, ONE_KEY, ROLE_READER, zscore},
    {"zunion", -3, {.counted_at = 1}, ROLE_READER, zunion},
    {"zunionstore", -4, {.first = 1, .last = 1, .counted_at = 2}, ROLE_WRITER, zunionstore},
};

COMMAND_FAMILY(SORTED_SET_COMMANDS, "sorted sets", COMMANDS);
