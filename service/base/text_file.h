/* Small files, read whole. */
#ifndef LARDER_SERVICE_BASE_TEXT_FILE_H
#define LARDER_SERVICE_BASE_TEXT_FILE_H

#include "api/api.h"

/* The text as UTF-8 with a NUL after it, whichever way it was saved; the caller frees it. NULL,
 * with a complaint that names the file, if it cannot be read or is over 1 MiB. Pipes work too. */
char *text_file_read(const char *path, size_t *length, struct api_complaint *complaint);

/* The same for a secret. The complaint leaves out a path that could be the secret itself, given
 * where its file belongs. */
char *text_file_read_secret(const char *path, size_t *length, struct api_complaint *complaint);
/* Wipes and frees a file's text. Accepts NULL data. */
void text_file_forget(struct bytes text);

/* As text_file_read, for bytes in memory. */
char *text_file_decode(struct bytes raw, size_t *length, struct api_complaint *complaint);

#endif
