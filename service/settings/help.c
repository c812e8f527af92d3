/* The usage, and a paragraph for each row of the table of settings. */
#include "service/settings/help.h"

#include "service/settings/settings.h"

#define HELP_WIDTH 96

static void print_wrapped(FILE *out, const char *text) {
    struct bytes rest = bytes_of(text);
    for (size_t column = 0; rest.length > 0;) {
        struct bytes word = text_take_word(&rest);
        if (column == 0 || column + 1 + word.length > HELP_WIDTH) {
            fputs("\n     ", out);
            column = 5;
        }
        column += (size_t)fprintf(out, " %.*s", (int)word.length, word.data);
    }
}

void help_print(FILE *out) {
    fputs("larder: an HTTP cache that stays inside its container\n"
          "\n"
          "Usage:\n"
          "  larder [--config FILE] [--NAME VALUE | --NAME=VALUE]...   serve, in the foreground\n"
          "  larder health [the same options]           exit 0 if the local server is ready\n"
          "  larder --check-config [the same options]   check the settings, and print them\n"
          "  larder --help | --version\n"
          "\n"
          "A flag beats LARDER_NAME in the environment, which beats a 'name value' line in the\n"
          "file, which beats the default. Sizes are like 100mb, 1.5gb or 512Mi. Times are like\n"
          "90 (seconds), 250ms or 1h30m.\n"
          "\n"
          "Settings:",
          out);
    size_t count;
    const struct setting *settings = settings_all(&count);
    for (const struct setting *setting = settings; setting < settings + count; setting++) {
        char text[512];
        bool has_list = setting->choices || setting->type == &VALUE_POLICY ||
                        (setting->most && setting->most < INT32_MAX);
        snprintf(text, sizeof text, "%s%s%s.", setting->help, has_list ? "; " : "",
                 has_list ? value_allowed(setting).text : "");
        fprintf(out, "\n  --%s %s", setting->name, setting->type->placeholder);
        if (setting->default_value[0]) {
            fprintf(out, "  (default: %s)", setting->default_value);
        }
        print_wrapped(out, text);
    }
    fputs("\n", out);
}
