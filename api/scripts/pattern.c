/* A backtracking matcher. Each function here that takes a place in the subject returns where the
 * match ends, or NULL. Lua's strings end in a NUL, so the byte after either text can be read. */
#include "api/scripts/pattern.h"

#include <ctype.h>

#define DEEPEST 200

static const char *match_rest(struct matcher *matcher, const char *at, const char *rest);

static const char *end_of(struct bytes text) {
    return text.data + text.length;
}

/* ---- Classes: a character, a dot, an escape or a set ---- */

static struct bytes class_at(const struct matcher *matcher, const char *start) {
    const char *limit = end_of(matcher->pattern);
    const char *last = start;
    if (*start == '%' && ++last == limit) {
        luaL_error(matcher->lua, "malformed pattern (ends with '%%')");
    }
    if (*start == '[') {
        last += start[1] == '^' ? 2 : 1;
        /* The first member may be a bracket. */
        for (const char *first = last; last < limit && (last == first || *last != ']');) {
            last += *last == '%' ? 2 : 1;
        }
        if (last >= limit) {
            luaL_error(matcher->lua, "malformed pattern (missing ']')");
        }
    }
    return (struct bytes){start, (size_t)(last + 1 - start)};
}

static int is_zero(int byte) {
    return byte == 0;
}

static bool escape_has(unsigned char letter, unsigned char byte) {
    static int (*const TESTS[128])(int) = {
        ['a'] = isalpha, ['c'] = iscntrl, ['d'] = isdigit, ['l'] = islower,  ['p'] = ispunct,
        ['s'] = isspace, ['u'] = isupper, ['w'] = isalnum, ['x'] = isxdigit, ['z'] = is_zero};
    int (*test)(int) = letter < COUNT_OF(TESTS) ? TESTS[tolower(letter)] : NULL;
    return test ? !test(byte) == (letter < 'a') : letter == byte;
}

static bool set_has(struct bytes set, unsigned char byte) {
    const unsigned char *member = (const unsigned char *)set.data + 1;
    const unsigned char *bracket = (const unsigned char *)end_of(set) - 1;
    bool is_negated = *member == '^';
    bool is_listed = false;
    for (member += is_negated; member < bracket && !is_listed;) {
        if (member[0] == '%') {
            is_listed = escape_has(member[1], byte);
            member += 2;
        } else if (member[1] == '-' && member + 2 < bracket) {
            is_listed = member[0] <= byte && byte <= member[2];
            member += 3;
        } else {
            is_listed = *member++ == byte;
        }
    }
    return is_listed != is_negated;
}

static bool class_takes(const struct matcher *matcher, struct bytes class, const char *at) {
    run_step(run_of(matcher->lua), class.length);
    if (at == end_of(matcher->subject)) {
        return false;
    }
    switch (class.data[0]) {
    case '.':
        return true;
    case '%':
        return escape_has((unsigned char)class.data[1], (unsigned char)*at);
    case '[':
        return set_has(class, (unsigned char)*at);
    default:
        return class.data[0] == *at;
    }
}

/* ---- Items that leave no choice ---- */

static const char *match_balanced(const struct matcher *matcher, const char *at, const char *pair) {
    const char *limit = end_of(matcher->subject);
    if (at == limit || *at != pair[0]) {
        return NULL;
    }
    for (size_t open = 1; ++at < limit;) {
        run_step(run_of(matcher->lua), 0);
        if (*at != pair[1]) {
            open += *at == pair[0];
        } else if (--open == 0) {
            return at + 1;
        }
    }
    return NULL;
}

static const char *match_frontier(const struct matcher *matcher, const char *at, struct bytes set) {
    unsigned char before = at == matcher->subject.data ? 0 : (unsigned char)at[-1];
    run_step(run_of(matcher->lua), set.length);
    return !set_has(set, before) && set_has(set, (unsigned char)*at) ? at : NULL;
}

static const char *match_again(const struct matcher *matcher, const char *at, int index) {
    if (index < 0 || index >= matcher->capture_count || !matcher->captures[index].end) {
        luaL_error(matcher->lua, "invalid capture index");
        return NULL;
    }
    const struct capture *capture = &matcher->captures[index];
    struct bytes wanted = {capture->start, (size_t)(capture->end - capture->start)};
    struct bytes left = {at, (size_t)(end_of(matcher->subject) - at)};
    run_step(run_of(matcher->lua), wanted.length);
    return !capture->is_position && bytes_start_with(left, wanted) ? at + wanted.length : NULL;
}

static bool is_special(const char *item) {
    return item[0] == '%' && (item[1] == 'b' || item[1] == 'f' || isdigit((unsigned char)item[1]));
}

/* Moves `rest` past the item. */
static const char *match_special(const struct matcher *matcher, const char *at, const char **rest) {
    char letter = (*rest)[1];
    const char *operand = *rest += 2;
    if (letter == 'b') {
        if (end_of(matcher->pattern) - operand < 2) {
            luaL_error(matcher->lua, "unbalanced pattern");
        }
        *rest += 2;
        return match_balanced(matcher, at, operand);
    }
    if (letter == 'f') {
        if (*operand != '[') {
            luaL_error(matcher->lua, "missing '[' after '%%f' in pattern");
        }
        struct bytes set = class_at(matcher, operand);
        *rest = end_of(set);
        return match_frontier(matcher, at, set);
    }
    return match_again(matcher, at, letter - '1');
}

/* ---- Items that may have to be undone, and so match the rest of the pattern too ---- */

static const char *match_repeated(struct matcher *matcher, const char *at, struct bytes class) {
    char quantifier = *end_of(class);
    const char *rest = end_of(class) + 1;
    const char *end = NULL;
    if (quantifier == '-') {
        while (!(end = match_rest(matcher, at, rest)) && class_takes(matcher, class, at)) {
            at++;
        }
        return end;
    }
    ptrdiff_t least = quantifier == '+';
    ptrdiff_t most = quantifier == '?' ? 1 : PTRDIFF_MAX;
    ptrdiff_t count = 0;
    while (count < most && class_takes(matcher, class, at + count)) {
        count++;
    }
    for (; count >= least && !end; count--) {
        end = match_rest(matcher, at + count, rest);
    }
    return end;
}

static const char *match_opening(struct matcher *matcher, const char *at, const char *rest) {
    if (matcher->capture_count == PATTERN_MOST_CAPTURES) {
        luaL_error(matcher->lua, "too many captures");
        return NULL;
    }
    bool is_position = *rest == ')';
    matcher->captures[matcher->capture_count++] =
        (struct capture){at, is_position ? at : NULL, is_position};
    const char *end = match_rest(matcher, at, rest + is_position);
    matcher->capture_count -= !end;
    return end;
}

static const char *match_closing(struct matcher *matcher, const char *at, const char *rest) {
    for (int i = matcher->capture_count - 1; i >= 0; i--) {
        struct capture *capture = &matcher->captures[i];
        if (!capture->end) {
            capture->end = at;
            const char *end = match_rest(matcher, at, rest);
            capture->end = end ? at : NULL;
            return end;
        }
    }
    luaL_error(matcher->lua, "invalid pattern capture");
    return NULL;
}

static const char *match_items(struct matcher *matcher, const char *at, const char *rest) {
    const char *limit = end_of(matcher->pattern);
    while (at && rest < limit) {
        if (*rest == '(' || *rest == ')') {
            return (*rest == '(' ? match_opening : match_closing)(matcher, at, rest + 1);
        }
        if (*rest == '$' && rest + 1 == limit) {
            return at == end_of(matcher->subject) ? at : NULL;
        }
        if (is_special(rest)) {
            at = match_special(matcher, at, &rest);
            continue;
        }
        struct bytes class = class_at(matcher, rest);
        rest = end_of(class);
        if (*rest == '*' || *rest == '+' || *rest == '-' || *rest == '?') {
            return match_repeated(matcher, at, class);
        }
        at = class_takes(matcher, class, at) ? at + 1 : NULL;
    }
    return at;
}

static const char *match_rest(struct matcher *matcher, const char *at, const char *rest) {
    if (++matcher->depth > DEEPEST) {
        luaL_error(matcher->lua, "pattern too complex");
    }
    run_step(run_of(matcher->lua), 0);
    const char *end = match_items(matcher, at, rest);
    matcher->depth--;
    return end;
}

bool pattern_match_at(struct matcher *matcher, size_t offset) {
    const char *start = matcher->subject.data + offset;
    matcher->depth = matcher->capture_count = 0;
    const char *end = match_rest(matcher, start, matcher->pattern.data);
    matcher->found = (struct bytes){start, end ? (size_t)(end - start) : 0};
    return end != NULL;
}

/* ---- Captures ---- */

void pattern_push_capture(const struct matcher *matcher, int index) {
    lua_State *lua = matcher->lua;
    const struct capture *capture = &matcher->captures[index];
    if (index == 0 && matcher->capture_count == 0) {
        value_push_text(lua, matcher->found);
    } else if (index >= matcher->capture_count) {
        luaL_error(lua, "invalid capture index");
    } else if (!capture->end) {
        luaL_error(lua, "unfinished capture");
    } else if (capture->is_position) {
        lua_pushinteger(lua, capture->start - matcher->subject.data + 1);
    } else {
        lua_pushlstring(lua, capture->start, (size_t)(capture->end - capture->start));
    }
    run_step(run_of(lua), lua_rawlen(lua, -1));
}

int pattern_push_captures(const struct matcher *matcher) {
    int count = matcher->capture_count > 0 ? matcher->capture_count : 1;
    luaL_checkstack(matcher->lua, count, "too many captures");
    for (int i = 0; i < count; i++) {
        pattern_push_capture(matcher, i);
    }
    return count;
}
