/* Writes messages as events, so that no name or text can be taken for another event. */
#include "api/connection/channels.h"

#include <stdio.h>
#include <unistr.h>

#include "api/connection/publish.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

#define REPLACEMENT_CHARACTER "\xef\xbf\xbd"

/* ---- Text that is measured first, and then written ---- */

struct sink {
    char *out; /* NULL while measuring */
    size_t length;
};

typedef void text_putter(struct sink *sink, struct bytes text);

static void put(struct sink *sink, struct bytes text) {
    if (sink->out && text.length > 0) {
        memcpy(sink->out + sink->length, text.data, text.length);
    }
    sink->length += text.length;
}

static void put_word(struct sink *sink, const char *word) {
    put(sink, bytes_of(word));
}

static void put_escaped(struct sink *sink, struct bytes text) {
    if (sink->out) {
        write_escaped(sink->out + sink->length, text);
    }
    sink->length += escaped_length(text);
}

static void put_as_utf8(struct sink *sink, struct bytes text, text_putter *put_run) {
    while (text.length > 0) {
        const uint8_t *start = (const uint8_t *)text.data;
        const uint8_t *fault = u8_check(start, text.length);
        size_t run = fault ? (size_t)(fault - start) : text.length;
        put_run(sink, (struct bytes){text.data, run});
        text = text_after(text, run);
        if (fault) {
            ucs4_t ignored;
            put_word(sink, REPLACEMENT_CHARACTER);
            text = text_after(text, (size_t)u8_mbtouc(&ignored, fault, text.length));
        }
    }
}

/* ---- As `message`. Each line gets a `data:` of its own, so none can be taken for a field. ---- */

/* Takes off one line. False for the last, which has no break after it. */
static bool take_line(struct bytes *text, struct bytes *line) {
    *line = (struct bytes){text->data, 0};
    while (line->length < text->length && line->data[line->length] != '\n' &&
           line->data[line->length] != '\r') {
        line->length++;
    }
    *text = text_after(*text, line->length);
    bool carriage_return = text_take(text, '\r');
    return text_take(text, '\n') || carriage_return;
}

static void put_event(struct sink *sink, struct bytes channel, struct bytes text) {
    (void)channel;
    put_word(sink, "event: message\n");
    for (bool more = true; more;) {
        struct bytes line;
        more = take_line(&text, &line);
        put_word(sink, "data: ");
        put_as_utf8(sink, line, put);
        put_word(sink, "\n");
    }
    put_word(sink, "\n");
}

/* ---- As one line. The SDKs take each `data:` for a message, and split it at commas. ---- */

static void put_name(struct sink *sink, struct bytes name) {
    bool is_utf8 = text_is_utf8(name);
    for (size_t i = 0; i < name.length; i++) {
        unsigned char byte = (unsigned char)name.data[i];
        if (byte == ',' || byte == '\n' || byte == '\r' || (byte > 0x7f && !is_utf8)) {
            char escape[sizeof "%00"];
            snprintf(escape, sizeof escape, "%%%02X", byte);
            put_word(sink, escape);
        } else {
            put(sink, (struct bytes){name.data + i, 1});
        }
    }
    put_word(sink, ",");
}

/* What follows the subscriber's own prefix. The SDKs read a text as JSON if they can, so one that
 * is quoted for its line breaks arrives as it was sent. */
static void put_line(struct sink *sink, struct bytes channel, struct bytes text) {
    put_name(sink, channel);
    if (memchr(text.data, '\n', text.length) || memchr(text.data, '\r', text.length)) {
        put_word(sink, "\"");
        put_as_utf8(sink, text, put_escaped);
        put_word(sink, "\"");
    } else {
        put_as_utf8(sink, text, put);
    }
    put_word(sink, "\n\n");
}

/* ---- Sending ---- */

struct content {
    struct bytes text;
    void (*put)(struct sink *sink, struct bytes channel, struct bytes text);
};

static size_t pour(const struct publication *publication, struct sink sink) {
    const struct content *content = publication->content;
    content->put(&sink, publication->subject, content->text);
    return sink.length;
}

static size_t measure_message(const struct publication *publication) {
    return pour(publication, (struct sink){0});
}

static void write_message(const struct publication *publication, char *out) {
    pour(publication, (struct sink){out, 0});
}

static size_t send_to(struct connections *connections, enum stream_kind kind, struct bytes channel,
                      struct content content) {
    return publish(connections, &(struct publication){kind, channel, STREAM_ALL_TYPES,
                                                      measure_message, write_message, &content});
}

size_t channels_send(struct connections *connections, struct bytes channel, struct bytes text) {
    channel = channel.data ? channel : bytes_of("");
    text = text.data ? text : bytes_of("");
    return send_to(connections, STREAM_CHANNEL, channel, (struct content){text, put_event}) +
           send_to(connections, STREAM_REDIS, channel, (struct content){text, put_line});
}

/* ---- Subscribing ---- */

typedef void subscriber_putter(struct sink *sink, const struct subscriber *subscriber);

static void put_greeting(struct sink *sink, const struct subscriber *subscriber) {
    put_word(sink, subscriber->pattern ? "data: psubscribe," : "data: subscribe,");
    put_name(sink, subscriber->subscription.topic);
    put_word(sink, "1\n\n");
}

static void put_prefix(struct sink *sink, const struct subscriber *subscriber) {
    put_word(sink, subscriber->pattern ? "data: pmessage," : "data: message,");
    if (subscriber->pattern) {
        put_name(sink, subscriber->subscription.topic);
    }
}

static struct message *message_for(const struct subscriber *subscriber,
                                   subscriber_putter *put_text) {
    struct sink measure = {0};
    put_text(&measure, subscriber);
    struct message *message = streams_create_message(subscriber->streams, measure.length);
    if (message) {
        put_text(&(struct sink){message->text, 0}, subscriber);
    }
    return message;
}

bool channels_greet(struct subscriber *subscriber) {
    struct message *greeting = message_for(subscriber, put_greeting);
    subscriber->comment = NULL;
    subscriber->prefix = message_for(subscriber, put_prefix);
    bool is_ready = greeting && subscriber->prefix && streams_enqueue(subscriber, greeting);
    streams_release_message(subscriber->streams, greeting);
    return is_ready;
}
