/* `larder --help`. */
#ifndef LARDER_SERVICE_SETTINGS_HELP_H
#define LARDER_SERVICE_SETTINGS_HELP_H

#include <stdio.h>

void help_print(FILE *out);

#endif
