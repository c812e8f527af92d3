/* Turns one element at a time into a few parts, and copies as much of those as fits. */
#include "api/resources/collection_json.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include "api/text/json_writer.h"
#include "api/text/text.h"

#define MOST_NAMED_FIELDS ((size_t)1000)
#define LONGEST_ESCAPE_BYTES ((size_t)6)
/* Enough for any part that is not stored, and for a few characters of one that is. */
#define LEAST_ROOM_BYTES ((size_t)64)
/* A fraction takes microseconds to write, so a piece ends after this many elements. */
#define ELEMENTS_A_PIECE ((size_t)1024)
#define SCORES_A_PIECE ((size_t)256)

static void add_text(struct collection_json *json, struct bytes text) {
    json->parts[json->part_count++] = (struct json_part){text, .is_stored = false};
}

static void add(struct collection_json *json, const char *punctuation) {
    add_text(json, bytes_of(punctuation));
}

static void add_stored(struct collection_json *json, struct bytes text) {
    json->parts[json->part_count++] = (struct json_part){text, .is_stored = true};
}

/* ---- Scores ---- */

/* The fewest digits that read back as the same number. JSON has no number for an infinity. */
static struct bytes score_json(double score, char space[NUMBER_TEXT_BYTES]) {
    if (isinf(score)) {
        return bytes_of(score > 0 ? "\"inf\"" : "\"-inf\"");
    }
    if (fabs(score) < 1e15 && score == trunc(score)) {
        return integer_text((int64_t)score, space);
    }
    /* A normal number that needs fewer than DBL_DIG digits gets zeros, which %g leaves out. */
    for (int digits = isnormal(score) ? DBL_DIG : 1;; digits++) {
        int length = snprintf(space, NUMBER_TEXT_BYTES, "%.*g", digits, score);
        if (digits == DBL_DECIMAL_DIG || strtod(space, NULL) == score) {
            return (struct bytes){space, (size_t)length};
        }
    }
}

/* ---- Streams ---- */

/* Two names with one hash count as the same, which loses nothing. */
bool stream_entry_needs_pairs(struct stream_entry entry) {
    if (entry.field_count < 2 || entry.field_count > MOST_NAMED_FIELDS) {
        return entry.field_count > MOST_NAMED_FIELDS;
    }
    uint64_t seen[2 * MOST_NAMED_FIELDS];
    size_t places = 2 * entry.field_count;
    memset(seen, 0, places * sizeof *seen);
    for (struct store_element field; stream_take_field(&entry, &field);) {
        uint64_t hash = XXH3_64bits(field.name.data, field.name.length) | 1;
        size_t place = hash / 2 % places;
        while (seen[place] && seen[place] != hash) {
            place = (place + 1) % places;
        }
        if (seen[place]) {
            return true;
        }
        seen[place] = hash;
    }
    return false;
}

static void add_field(struct collection_json *json) {
    struct store_element field;
    if (stream_take_field(&json->entry, &field)) {
        add(json, json->is_in_pairs ? "[\"" : "\"");
        add_stored(json, field.name);
        add(json, json->is_in_pairs ? "\",\"" : "\":\"");
        add_stored(json, field.value);
        add(json, json->is_in_pairs ? "\"]" : "\"");
    } else {
        json->entry.field_count = 0;
    }
    add(json, json->entry.field_count > 0 ? "," : json->is_in_pairs ? "]}" : "}}");
}

static void add_entry(struct collection_json *json) {
    json->entry = stream_entry_at(&json->collection, json->rank);
    json->is_in_pairs = stream_entry_needs_pairs(json->entry);
    add(json, json->rank > 0 ? ",{\"id\":\"" : "{\"id\":\"");
    add_text(json, stream_id_text(json->entry.id, json->id_space));
    add(json, json->is_in_pairs ? "\",\"fields\":[" : "\",\"fields\":{");
    add_field(json);
}

/* ---- Elements ---- */

static void add_element(struct collection_json *json) {
    enum store_type type = json->collection.type;
    struct store_element element = collection_at(&json->collection, json->rank);
    add(json, json->rank > 0 ? ",\"" : "\"");
    add_stored(json, type == STORE_LIST ? element.value : element.name);
    if (type == STORE_SORTED_SET) {
        add(json, "\":");
        add_text(json, score_json(element.score, json->score_space));
        return;
    }
    if (type == STORE_HASH) {
        add(json, "\":\"");
        add_stored(json, element.value);
    }
    add(json, "\"");
}

static bool is_an_object(const struct collection_json *json) {
    return json->collection.type == STORE_HASH || json->collection.type == STORE_SORTED_SET;
}

static void add_next_parts(struct collection_json *json) {
    json->part_count = json->parts_written = 0;
    if (json->entry.field_count > 0) {
        add_field(json);
    } else if (json->rank == collection_length(&json->collection)) {
        add(json, is_an_object(json) ? "}\n" : "]\n");
        json->has_ended = true;
    } else {
        (json->collection.type == STORE_STREAM ? add_entry : add_element)(json);
        json->rank++;
    }
}

/* ---- Pieces ---- */

struct collection_json collection_json_start(struct collection collection) {
    struct collection_json json = {.collection = collection};
    add(&json, is_an_object(&json) ? "{" : "[");
    return json;
}

static char *write_part(struct collection_json *json, char *out, size_t room) {
    struct json_part *part = &json->parts[json->parts_written];
    if (!part->is_stored) {
        json->parts_written++;
        return mempcpy(out, part->text.data, part->text.length);
    }
    struct bytes piece = text_utf8_prefix(part->text, room / LONGEST_ESCAPE_BYTES);
    if (!text_is_utf8(piece)) {
        json->is_not_utf8 = true;
        return out;
    }
    if (piece.length == part->text.length) {
        json->parts_written++;
    } else {
        part->text = text_after(part->text, piece.length);
    }
    return write_escaped(out, piece);
}

size_t collection_json_write(struct collection_json *json, char *out, size_t capacity) {
    size_t last_rank = json->rank + (json->collection.type == STORE_SORTED_SET ? SCORES_A_PIECE
                                                                               : ELEMENTS_A_PIECE);
    size_t length = 0;
    while (!collection_json_is_over(json) && capacity - length >= LEAST_ROOM_BYTES &&
           json->rank < last_rank) {
        if (json->parts_written == json->part_count) {
            add_next_parts(json);
        }
        length = (size_t)(write_part(json, out + length, capacity - length) - out);
    }
    return length;
}

bool collection_json_is_over(const struct collection_json *json) {
    return json->is_not_utf8 || (json->has_ended && json->parts_written == json->part_count);
}

bool collection_json_has_failed(const struct collection_json *json, size_t *rank) {
    *rank = size_over(json->rank, 1);
    return json->is_not_utf8;
}
