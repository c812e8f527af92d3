/* The library `cjson`, over api/text. All of its memory is Lua's. */
#include <math.h>

#include "api/commands/numbers.h"
#include "api/scripts/libraries.h"
#include "api/text/json_reader.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

#define DEEPEST 64 /* as far as json_read goes */
#define PIECE_BYTES (4 * KIB)

/* ---- Encoding ---- */

/* The text grows in a userdata, which is the second value on the stack. A luaL_Buffer would have to
 * stay on top. */
struct encoder {
    lua_State *lua;
    char *text;
    size_t length;
    size_t capacity;
};

static void encode_value(struct encoder *encoder, int depth);

/* Returns where to write them. */
static char *add_bytes(struct encoder *encoder, size_t count) {
    size_t length = encoder->length;
    run_step(run_of(encoder->lua), count);
    encoder->length += count;
    if (encoder->length > encoder->capacity) {
        encoder->capacity = encoder->length + encoder->length / 2;
        encoder->text =
            memcpy(lua_newuserdatauv(encoder->lua, encoder->capacity, 0), encoder->text, length);
        lua_replace(encoder->lua, 2);
    }
    return encoder->text + length;
}

static void add_text(struct encoder *encoder, const char *text) {
    write_text(add_bytes(encoder, strlen(text)), text);
}

/* Redis also escapes the slash and DEL. */
static void encode_string(struct encoder *encoder, struct bytes text) {
    add_text(encoder, "\"");
    while (text.length > 0) {
        struct bytes plain = {text.data, 0};
        while (plain.length < text.length && text.data[plain.length] != '/' &&
               text.data[plain.length] != '\x7f') {
            plain.length++;
        }
        write_escaped(add_bytes(encoder, escaped_length(plain)), plain);
        text = text_after(text, plain.length);
        if (text_take(&text, '/')) {
            add_text(encoder, "\\/");
        } else if (text_take(&text, '\x7f')) {
            add_text(encoder, "\\u007f");
        }
    }
    add_text(encoder, "\"");
}

/* Pushes a string or a number as text. The original may be a key that lua_next still needs. */
static struct bytes push_as_text(lua_State *lua, int index) {
    if (lua_type(lua, index) == LUA_TNUMBER && !isfinite(lua_tonumber(lua, index))) {
        luaL_error(lua, "Cannot serialise number: must not be NaN or Inf");
    }
    lua_pushvalue(lua, index);
    return value_text(lua, -1);
}

/* The highest key of the table on top, if all are positive integers. Otherwise 0. */
static lua_Integer array_length(lua_State *lua) {
    lua_Integer highest = 0;
    lua_Integer count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); count++) {
        lua_Integer key = lua_isinteger(lua, -2) ? lua_tointeger(lua, -2) : 0;
        lua_pop(lua, key < 1 ? 2 : 1);
        if (key < 1) {
            return 0;
        }
        highest = key > highest ? key : highest;
    }
    if (highest > 10 && highest > 2 * count) {
        luaL_error(lua, "Cannot serialise table: excessively sparse array");
    }
    return highest;
}

static void encode_object(struct encoder *encoder, int depth) {
    lua_State *lua = encoder->lua;
    add_text(encoder, "{");
    lua_pushnil(lua);
    for (const char *separator = ""; lua_next(lua, -2); separator = ",") {
        if (!lua_isstring(lua, -2)) {
            luaL_error(lua, "Cannot serialise %s: table key must be a number or string",
                       luaL_typename(lua, -2));
        }
        add_text(encoder, separator);
        encode_string(encoder, push_as_text(lua, -2));
        lua_pop(lua, 1);
        add_text(encoder, ":");
        encode_value(encoder, depth);
    }
    add_text(encoder, "}");
}

static void encode_table(struct encoder *encoder, int depth) {
    lua_State *lua = encoder->lua;
    if (depth > DEEPEST) {
        luaL_error(lua, "Cannot serialise, excessive nesting (%d)", depth);
    }
    luaL_checkstack(lua, 5, NULL);
    /* Even an empty table takes long to go through, if it once was large. */
    run_check_time(run_of(lua));
    lua_Integer length = array_length(lua);
    if (length == 0) {
        encode_object(encoder, depth);
        return;
    }
    for (lua_Integer i = 1; i <= length; i++) {
        add_text(encoder, i == 1 ? "[" : ",");
        lua_rawgeti(lua, -1, i);
        encode_value(encoder, depth);
    }
    add_text(encoder, "]");
}

/* Pops it. */
static void encode_value(struct encoder *encoder, int depth) {
    lua_State *lua = encoder->lua;
    switch (lua_type(lua, -1)) {
    case LUA_TNIL:
    case LUA_TLIGHTUSERDATA:
        add_text(encoder, "null");
        break;
    case LUA_TBOOLEAN:
        add_text(encoder, lua_toboolean(lua, -1) ? "true" : "false");
        break;
    case LUA_TNUMBER:
        add_text(encoder, push_as_text(lua, -1).data);
        lua_pop(lua, 1);
        break;
    case LUA_TSTRING:
        encode_string(encoder, value_text(lua, -1));
        break;
    case LUA_TTABLE:
        encode_table(encoder, depth + 1);
        break;
    default:
        luaL_error(lua, "Cannot serialise %s: type not supported", luaL_typename(lua, -1));
    }
    lua_pop(lua, 1);
}

static int cjson_encode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    struct encoder encoder = {.lua = lua, .capacity = 256};
    encoder.text = lua_newuserdatauv(lua, encoder.capacity, 0);
    lua_pushvalue(lua, 1);
    encode_value(&encoder, 0);
    lua_pushlstring(lua, encoder.text, encoder.length);
    return 1;
}

/* ---- Decoding ---- */

struct decoder {
    lua_State *lua;
    struct json_reader reader;
    size_t taken; /* of the reader's tokens */
    bool is_finished;
};

static void read_piece(struct decoder *decoder) {
    struct json_reader *reader = &decoder->reader;
    if (decoder->taken > 0) {
        /* The last token may be a string that is still being read. */
        reader->tokens[0] = reader->tokens[reader->count - 1];
        reader->count = 1;
        decoder->taken = !reader->string_end;
    }
    run_step(run_of(decoder->lua), PIECE_BYTES);
    enum json_progress progress = json_read(reader, PIECE_BYTES);
    if (progress == JSON_MALFORMED) {
        luaL_error(decoder->lua, "Invalid JSON at character %I: %s",
                   (lua_Integer)reader->position + 1, reader->problem);
    }
    decoder->is_finished = progress == JSON_FINISHED;
}

static struct token take_token(struct decoder *decoder) {
    const struct json_reader *reader = &decoder->reader;
    while (decoder->taken + (reader->string_end != NULL) == reader->count) {
        read_piece(decoder);
    }
    return reader->tokens[decoder->taken++];
}

static void push_number(lua_State *lua, struct bytes text) {
    int64_t whole;
    if (integer_from(text, &whole)) {
        lua_pushinteger(lua, whole);
        return;
    }
    value_push_text(lua, text);
    double number = lua_tonumber(lua, -1);
    lua_pop(lua, 1);
    value_push_number(lua, number);
}

static void push_decoded(struct decoder *decoder, struct token token);

static void push_table(struct decoder *decoder, bool is_object) {
    lua_State *lua = decoder->lua;
    luaL_checkstack(lua, 4, NULL);
    lua_newtable(lua);
    struct token token;
    for (lua_Integer i = 1; (token = take_token(decoder)).kind != TOKEN_CLOSE; i++) {
        if (is_object) {
            value_push_text(lua, token_text(&token));
            token = take_token(decoder);
        } else {
            lua_pushinteger(lua, i);
        }
        push_decoded(decoder, token);
        lua_rawset(lua, -3);
    }
}

static void push_decoded(struct decoder *decoder, struct token token) {
    switch (token.kind) {
    case TOKEN_OBJECT:
    case TOKEN_ARRAY:
        push_table(decoder, token.kind == TOKEN_OBJECT);
        break;
    case TOKEN_STRING:
        value_push_text(decoder->lua, token_text(&token));
        break;
    case TOKEN_NUMBER:
        push_number(decoder->lua, token_text(&token));
        break;
    case TOKEN_BOOLEAN:
        lua_pushboolean(decoder->lua, token.data[0] == 't');
        break;
    default:
        lua_pushlightuserdata(decoder->lua, NULL);
    }
}

static int cjson_decode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    struct bytes text = value_check_text(lua, 1);
    luaL_argcheck(lua, text.length < UINT32_MAX, 1, "too long");
    struct token tokens[64];
    struct decoder decoder = {
        .lua = lua,
        .reader = {.text = memcpy(lua_newuserdatauv(lua, text.length, 0), text.data, text.length),
                   .length = text.length,
                   .tokens = tokens,
                   .capacity = COUNT_OF(tokens)}};
    push_decoded(&decoder, take_token(&decoder));
    while (!decoder.is_finished) {
        read_piece(&decoder);
    }
    return 1;
}

void cjson_library_push(lua_State *lua) {
    static const luaL_Reg FUNCTIONS[] = {
        {"encode", cjson_encode}, {"decode", cjson_decode}, {NULL, NULL}};
    lua_newtable(lua);
    luaL_setfuncs(lua, FUNCTIONS, 0);
    lua_pushlightuserdata(lua, NULL);
    lua_setfield(lua, -2, "null");
}
