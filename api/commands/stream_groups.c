/* XGROUP. Argument 2 is the key, and argument 3 the group's name. */
#include "api/commands/stream_parts.h"
#include "api/commands/streams.h"

#define FIRST_OPTION ((size_t)5)

struct group_options {
    bool makes_stream;
    int64_t entries_read;
};

static bool read_options(struct call *call, bool creates, struct group_options *options) {
    *options = (struct group_options){.entries_read = STREAM_UNKNOWN_COUNT};
    for (size_t index = FIRST_OPTION; index < call->count; index++) {
        if (creates && call_has(call, index, "mkstream")) {
            options->makes_stream = true;
        } else if (index + 1 == call->count || !call_has(call, index, "entriesread")) {
            return call_fail_subcommand(call, "XGROUP", index);
        } else if (!call_integer(call, ++index, &options->entries_read)) {
            return false;
        } else if (options->entries_read < STREAM_UNKNOWN_COUNT) {
            return call_fail(call, "ERR value for ENTRIESREAD must be positive or -1");
        }
    }
    return true;
}

/* Redis looks for repeated options only by their number, and only once it has found the key. */
static bool check_option_count(struct call *call, size_t most) {
    return call->count <= FIRST_OPTION + most ||
           call_fail_subcommand(call, "XGROUP", FIRST_OPTION + most);
}

static struct edit *edit_stream(struct call *call, enum edit_mode mode, bool may_be_missing) {
    struct edit *edit = call_edit(call, call->arguments[2], STORE_STREAM, mode);
    if (edit && !edit_base(edit) && !may_be_missing) {
        call_fail(call, "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE "
                        "you may want to use the MKSTREAM option to create an empty stream "
                        "automatically.");
        return NULL;
    }
    return edit;
}

static struct edit *edit_group(struct call *call, enum edit_mode mode, struct stream_group *group) {
    struct edit *edit = edit_stream(call, mode, false);
    return edit && call_subcommand_group(call, edit_collection(edit), group) ? edit : NULL;
}

static void put_group(struct call *call, struct edit *edit, struct stream_id id,
                      const struct group_options *options) {
    stream_put_group(edit, call->arguments[3], id, options->entries_read);
    result_status(call->result, bytes_of("OK"));
    call_commit(call);
}

void handle_xgroup_create(struct call *call) {
    struct group_options options;
    struct edit *edit = read_options(call, true, &options)
                            ? edit_stream(call, EDIT_CHANGE, options.makes_stream)
                            : NULL;
    if (!edit || !check_option_count(call, 3)) {
        return;
    }
    struct stream_id id = stream_summarize(edit_collection(edit)).last_id;
    if (!(call_has(call, 4, "$") || call_id(call, 4, &id)) || !call_member_name(call, 3)) {
        return;
    }
    struct stream_group group;
    if (stream_find_group(edit_collection(edit), call->arguments[3], &group)) {
        call_fail(call, "BUSYGROUP Consumer Group name already exists");
    } else {
        put_group(call, edit, id, &options);
    }
}

void handle_xgroup_setid(struct call *call) {
    struct group_options options;
    struct stream_group group;
    struct edit *edit =
        read_options(call, false, &options) ? edit_group(call, EDIT_SHRINK, &group) : NULL;
    if (!edit || !check_option_count(call, 2)) {
        return;
    }
    struct stream_id id = stream_summarize(edit_collection(edit)).last_id;
    if (call_has(call, 4, "$") || call_id_or_extreme(call, 4, 0, &id)) {
        put_group(call, edit, id, &options);
    }
}

void handle_xgroup_destroy(struct call *call) {
    struct edit *edit = edit_stream(call, EDIT_SHRINK, false);
    if (edit) {
        result_integer(call->result, stream_remove_group(edit, call->arguments[3]));
        call_commit(call);
    }
}

void handle_xgroup_createconsumer(struct call *call) {
    struct stream_group group;
    struct edit *edit = edit_group(call, EDIT_CHANGE, &group);
    if (!edit || !call_member_name(call, 4)) {
        return;
    }
    struct bytes name = call->arguments[4];
    struct stream_consumer consumer;
    bool is_new = !stream_find_consumer(edit_collection(edit), group.number, name, &consumer);
    if (is_new) {
        stream_put_consumer(edit, group.number, name, call_date_ms(call));
    }
    result_integer(call->result, is_new);
    call_commit(call);
}

void handle_xgroup_delconsumer(struct call *call) {
    struct stream_group group;
    struct edit *edit = edit_group(call, EDIT_SHRINK, &group);
    if (edit) {
        size_t pending = stream_remove_consumer(edit, group.number, call->arguments[4]);
        result_integer(call->result, (int64_t)pending);
        call_commit(call);
    }
}

void handle_xgroup_help(struct call *call) {
    static const char *const LINES[] = {
        "XGROUP CREATE key group id|$ [MKSTREAM] [ENTRIESREAD count]",
        "XGROUP SETID key group id|$ [ENTRIESREAD count]",
        "XGROUP DESTROY key group",
        "XGROUP CREATECONSUMER key group consumer",
        "XGROUP DELCONSUMER key group consumer",
    };
    result_lines(call->result, LINES, COUNT_OF(LINES));
}
