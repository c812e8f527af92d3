#include "service/files.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/parse/encoding.h"
#include "service/log.h"

#define LARGEST_FILE MIB

char *file_decode_text(struct bytes raw, size_t *length, struct api_complaint *complaint) {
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

char *file_read_text(const char *path, size_t *length, struct api_complaint *complaint) {
    FILE *file = fopen(path, "rbe");
    char *raw = file ? malloc(LARGEST_FILE + 1) : NULL;
    size_t raw_length = raw ? fread(raw, 1, LARGEST_FILE + 1, file) : 0;
    char *text = NULL;
    if (!raw || ferror(file)) {
        complain(complaint, "%s", strerror(errno));
    } else if (raw_length > LARGEST_FILE) {
        complain(complaint, "it is larger than 1 MiB");
    } else {
        text = file_decode_text((struct bytes){raw, raw_length}, length, complaint);
    }
    if (!text) {
        complain(complaint, "cannot read %s: %s", path, complaint->text);
    }
    free(raw);
    if (file) {
        fclose(file);
    }
    return text;
}
