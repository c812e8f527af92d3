/* Reads a file without leaving copies of it in the heap, and converts UTF-16. */
#include "service/base/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sodium/utils.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/text/encoding.h"
#include "service/base/complaint.h"

#define USUAL_FILE (8 * KIB)
#define LARGEST_FILE MIB

char *text_file_decode(struct bytes raw, size_t *length, struct api_complaint *complaint) {
    enum encoding encoding = encoding_detect(&raw);
    char *text = malloc(size_max(raw.length, encoding_utf8_capacity(raw.length)) + 1);
    const char *fault = NULL;
    *length = 0;
    if (!text) {
        complain(complaint, "%s", strerror(ENOMEM));
        return NULL;
    }
    if (encoding == ENCODING_UTF32) {
        fault = "it is saved as UTF-32; save it as UTF-8";
    } else if (encoding == ENCODING_UTF8) {
        *length = raw.length;
        memcpy(text, raw.data, raw.length);
    } else if (!encoding_convert(encoding, &raw, raw.length, text, length)) {
        fault = "it looks like UTF-16 but is damaged; save it as UTF-8";
    }
    if (!fault && memchr(text, '\0', *length)) {
        fault = "it holds a NUL byte, so it is not text";
    }
    if (fault) {
        complain(complaint, "%s", fault);
        free(text);
        return NULL;
    }
    text[*length] = '\0';
    return text;
}

void text_file_forget(struct bytes text) {
    if (text.data) {
        sodium_memzero((void *)text.data, text.length);
        free((void *)text.data);
    }
}

/* Stops once it has more than LARGEST_FILE. Neither stdio nor realloc, which would leave copies of
 * a secret behind. False, with errno, on failure; the caller forgets `raw` in any case. */
static bool read_raw(int file, struct bytes *raw) {
    for (size_t capacity = USUAL_FILE; raw->length <= LARGEST_FILE; capacity *= 2) {
        char *buffer = malloc(capacity);
        if (!buffer) {
            return false;
        }
        if (raw->data) {
            memcpy(buffer, raw->data, raw->length);
        }
        text_file_forget(*raw);
        raw->data = buffer;
        while (raw->length < capacity) {
            ssize_t count = read(file, buffer + raw->length, capacity - raw->length);
            if (count <= 0) {
                return count == 0;
            }
            raw->length += (size_t)count;
        }
    }
    return true;
}

/* The complaint gives only the reason. */
static char *read_text(const char *path, size_t *length, struct api_complaint *complaint) {
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    struct bytes raw = {0};
    char *text = NULL;
    bool was_read = file >= 0 && read_raw(file, &raw);
    if (raw.length > LARGEST_FILE) {
        complain(complaint, "it is larger than 1 MiB");
    } else if (!was_read) {
        complain(complaint, "%s", strerror(errno));
    } else {
        text = text_file_decode(raw, length, complaint);
    }
    text_file_forget(raw);
    if (file >= 0) {
        close(file);
    }
    return text;
}

char *text_file_read(const char *path, size_t *length, struct api_complaint *complaint) {
    char *text = read_text(path, length, complaint);
    if (!text) {
        complain(complaint, "cannot read %s: %s", path, complaint->text);
    }
    return text;
}

/* It exists, or starts with a folder that does. A slash alone proves nothing: base64 has them. */
static bool is_surely_path(const char *path) {
    char start[PATH_MAX];
    size_t slashes = strspn(path, "/");
    snprintf(start, sizeof start, "%.*s", (int)(slashes + strcspn(path + slashes, "/")), path);
    return access(start, F_OK) == 0;
}

char *text_file_read_secret(const char *path, size_t *length, struct api_complaint *complaint) {
    char *text = read_text(path, length, complaint);
    if (!text && is_surely_path(path)) {
        complain(complaint, "cannot read %s: %s", path, complaint->text);
    } else if (!text) {
        complain(complaint,
                 "cannot read the file: %s; this takes a path, and not the secret itself",
                 complaint->text);
    }
    return text;
}
