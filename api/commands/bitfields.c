/* GETBIT, SETBIT and BITFIELD. A write works on a copy of only the bytes that it names, and hands
 * those to the store as patches. */
#include "api/commands/bitfields.h"

#include <stdlib.h>

#include "api/commands/numbers.h"
#include "api/commands/values.h"
#include "api/text/text.h"
#include "store/bitmap.h"

/* `#n` means n times the width, where that is not 0. */
static bool read_offset(struct call *call, size_t index, unsigned width, uint64_t *offset) {
    struct bytes text = call->arguments[index];
    unsigned unit = width > 0 && text_take(&text, '#') ? width : 1;
    int64_t number;
    return (integer_from(text, &number) && !__builtin_mul_overflow(number, unit, offset) &&
            *offset / 8 < size_max(value_limit(call), REDIS_STRING_BYTES)) ||
           call_fail(call, "ERR bit offset is not an integer or out of range");
}

/* A write that changes nothing is still a use of the key. */
static void touch(struct call *call, const struct store_item *item) {
    if (item->entry) {
        store_touch(call_store(call), item->entry);
    }
}

/* ---- Single bits ---- */

void bitfields_get_bit(struct call *call) {
    struct bitfield field = {.width = 1};
    struct store_item item;
    if (read_offset(call, 2, 0, &field.offset) && value_look(call, call->arguments[1], &item) &&
        value_expand(call, &item)) {
        result_integer(call->result, bitfield_get(item.value, field));
    }
}

void bitfields_set_bit(struct call *call) {
    uint64_t offset = 0;
    int64_t bit;
    struct store_item old;
    if (!read_offset(call, 2, 0, &offset) ||
        !call_integer_within(call, 3, 0, 1, "ERR bit is not an integer or out of range", &bit) ||
        !value_peek(call, call->arguments[1], &old) || !value_expand(call, &old)) {
        return;
    }
    bool is_within = offset / 8 < old.value.length;
    char byte = (char)(is_within ? old.value.data[offset / 8] : 0);
    struct store_patch patch = {offset / 8, {&byte, 1}};
    struct bitfield field = {.offset = offset % 8, .width = 1};
    int64_t old_bit = bitfield_get(patch.bytes, field);
    result_integer(call->result, old_bit);
    if (is_within && bit == old_bit) {
        touch(call, &old);
    } else {
        bitfield_set(&byte, field, bit, BITFIELD_WRAP);
        value_patch(call, &old, &patch, 1);
    }
}

/* ---- Reading the operations of BITFIELD ---- */

enum verb {
    VERB_GET,
    VERB_SET,
    VERB_ADD,
};

struct operation {
    enum verb verb;
    enum bitfield_overflow overflow;
    struct bitfield field;
    int64_t number;
    char *copy; /* of the field's bytes, shared with the fields that overlap it */
};

struct program {
    struct operation *operations;
    size_t count;
    size_t writes;
    enum bitfield_overflow overflow; /* for the operations that follow */
};

static bool read_type(struct call *call, size_t index, struct bitfield *field) {
    struct bytes text = call->arguments[index];
    int64_t width;
    field->is_signed = text_take(&text, 'i');
    if (!(field->is_signed || text_take(&text, 'u')) || !integer_from(text, &width) || width < 1 ||
        width > 63 + field->is_signed) {
        return call_fail(call, "ERR Invalid bitfield type. Use something like i16 u8. Note that "
                               "u64 is not supported but i64 is.");
    }
    field->width = (unsigned)width;
    return true;
}

static bool read_overflow(struct call *call, size_t index, struct program *program) {
    static const char *const WORDS[BITFIELD_OVERFLOW_COUNT] = {"wrap", "sat", "fail"};
    for (program->overflow = 0; program->overflow < BITFIELD_OVERFLOW_COUNT; program->overflow++) {
        if (call_has(call, index, WORDS[program->overflow])) {
            return true;
        }
    }
    return call_fail(call, "ERR Invalid OVERFLOW type specified");
}

static bool read_operation(struct call *call, size_t index, enum verb verb,
                           struct program *program) {
    struct operation *operation = &program->operations[program->count++];
    struct bitfield *field = &operation->field;
    operation->verb = verb;
    operation->overflow = program->overflow;
    program->writes += verb != VERB_GET;
    return read_type(call, index + 1, field) &&
           read_offset(call, index + 2, field->width, &field->offset) &&
           (verb == VERB_GET || call_integer(call, index + 3, &operation->number));
}

static bool read_program(struct call *call, struct program *program) {
    program->operations = call_allocate(call, call->count / 3, sizeof *program->operations);
    bool is_good = program->operations != NULL;
    for (size_t i = 2; is_good && i < call->count;) {
        size_t left = call->count - i;
        bool sets = call_has(call, i, "set");
        if (left >= 2 && call_has(call, i, "overflow")) {
            is_good = read_overflow(call, i + 1, program);
            i += 2;
        } else if (left >= 3 && call_has(call, i, "get")) {
            is_good = read_operation(call, i, VERB_GET, program);
            i += 3;
        } else if (left >= 4 && (sets || call_has(call, i, "incrby"))) {
            is_good = read_operation(call, i, sets ? VERB_SET : VERB_ADD, program);
            i += 4;
        } else {
            is_good = call_fail_option(call, i);
        }
    }
    return is_good;
}

/* ---- Running them ---- */

static void run_reads(struct call *call, const struct program *program) {
    struct store_item item;
    if (value_look(call, call->arguments[1], &item) && value_expand(call, &item)) {
        result_array(call->result, program->count);
        for (size_t i = 0; i < program->count; i++) {
            result_integer(call->result, bitfield_get(item.value, program->operations[i].field));
        }
    }
}

/* Where an operation's bytes lie in the value. */
struct window {
    size_t start;
    struct operation *operation;
};

static int compare_windows(const void *left, const void *right) {
    size_t a = ((const struct window *)left)->start;
    size_t b = ((const struct window *)right)->start;
    return (a > b) - (a < b);
}

/* Copies each byte that some operation names, once, in the order of the value. */
static bool copy_fields(struct call *call, const struct program *program, struct bytes value) {
    struct window *windows = call_allocate(call, program->count, sizeof *windows);
    char *next = windows ? call_allocate(call, program->count, BITFIELD_MAX_BYTES) : NULL;
    if (!next) {
        return false;
    }
    for (size_t i = 0; i < program->count; i++) {
        struct operation *operation = &program->operations[i];
        windows[i] = (struct window){operation->field.offset / 8, operation};
    }
    qsort(windows, program->count, sizeof *windows, compare_windows);
    size_t place = 0; /* in the value, of the byte that goes to `next` */
    for (const struct window *each = windows; each < windows + program->count; each++) {
        place = size_max(place, each->start);
        each->operation->copy = next - (place - each->start);
        for (; place < bitfield_end(each->operation->field); place++) {
            *next++ = (char)(place < value.length ? value.data[place] : 0);
        }
    }
    return true;
}

/* Returns the bytes of its field. */
static struct bytes run_operation(struct result *result, const struct operation *operation) {
    struct bitfield field = operation->field;
    field.offset %= 8;
    struct bytes copy = {operation->copy, bitfield_end(field)};
    int64_t old = bitfield_get(copy, field);
    if (operation->verb == VERB_GET) {
        result_integer(result, old);
    } else if ((operation->verb == VERB_SET ? bitfield_set : bitfield_add)(
                   operation->copy, field, operation->number, operation->overflow)) {
        result_integer(result, operation->verb == VERB_SET ? old : bitfield_get(copy, field));
    } else {
        result_null(result);
    }
    return copy;
}

/* As in Redis, a write that fails for its overflow still makes the value long enough. */
static void run_writes(struct call *call, const struct program *program) {
    struct store_item old;
    if (!value_peek(call, call->arguments[1], &old) || !value_expand(call, &old) ||
        !copy_fields(call, program, old.value)) {
        return;
    }
    struct store_patch *patches = call_allocate(call, program->writes, sizeof *patches);
    if (!patches) {
        return;
    }
    result_array(call->result, program->count);
    for (size_t i = 0, writes = 0; i < program->count; i++) {
        const struct operation *operation = &program->operations[i];
        struct bytes copy = run_operation(call->result, operation);
        if (operation->verb != VERB_GET) {
            patches[writes++] = (struct store_patch){operation->field.offset / 8, copy};
        }
    }
    value_patch(call, &old, patches, program->writes);
}

void bitfields_read(struct call *call) {
    struct program program = {0};
    if (read_program(call, &program) &&
        (program.writes == 0 ||
         call_fail(call, "ERR BITFIELD_RO only supports the GET subcommand"))) {
        run_reads(call, &program);
    }
}

void bitfields_change(struct call *call) {
    struct program program = {0};
    if (read_program(call, &program)) {
        (program.writes > 0 ? run_writes : run_reads)(call, &program);
    }
}
