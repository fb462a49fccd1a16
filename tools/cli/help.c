#include "cli/help.h"

#include <ballharm/ballharm.h>
#include <string.h>

enum { WIDTH = 79, HELP_COLUMN = 32 };

static const char files_text[] = "A map is an MRC, CCP4 or EM file, plain or compressed with gzip or bzip2, "
                                 "or a NumPy .npy or .npz array indexed "
                                 "[x, y, z] unless --axes says otherwise. An output is a .npy array, an .em "
                                 "file or an .npz coefficient file if its "
                                 "name says so, and otherwise an MRC map.";

/* Prints from column `indent` on, breaking lines between words. */
static void wrap(FILE *to, const char *text, int indent) {
    for (int column = indent; *text; text += strspn(text, " ")) {
        const int length = (int)strcspn(text, " ");
        if (column > indent && column + 1 + length > WIDTH)
            column = fprintf(to, "\n%*s", indent, "") - 1;
        column += fprintf(to, "%s%.*s", column > indent ? " " : "", length, text);
        text += length;
    }
    fputc('\n', to);
}

void print_overview(FILE *to) {
    fputs("ballharm expands 3-D maps into ball harmonics and back.\n\nUsage: ballharm COMMAND [ARGUMENTS] "
          "[OPTIONS]\n\n",
          to);
    for (const command_spec *command = command_specs; command->name; command++)
        fprintf(to, "  %-12s%s\n", command->name, command->summary);
    fputc('\n', to);
    wrap(to, files_text, 0);
    fputs("\nFor a command's options and an example: ballharm COMMAND --help\n", to);
}

void print_help(const command_spec *command) {
    printf("Usage: ballharm %s %s\n\n%s.\n", command->name, command->operands, command->summary);
    wrap(stdout, command->details, 0);
    puts("\nOptions:");
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if (command->options >> id & 1) {
            const int used = printf("  --%s %s", option_specs[id].name, option_specs[id].value);
            printf("%*s", HELP_COLUMN - used, "");
            wrap(stdout, option_specs[id].help, HELP_COLUMN);
        }
    printf("\nExample:\n  ballharm %s\n", command->example);
}

/* One line of roff, with hyphens that stay hyphens. */
static void roff(const char *before, const char *text, const char *after) {
    fputs(before, stdout);
    for (; *text; text++)
        printf(*text == '-' ? "\\%c" : "%c", *text);
    fputs(after, stdout);
}

void print_man_page(void) {
    puts(".TH BALLHARM 1 \"\" \"ballharm " BH_VERSION "\"\n.nh\n.ad l\n.SH NAME\n"
         "ballharm \\- expand 3-D maps into ball harmonics and back\n"
         ".SH SYNOPSIS\n.B ballharm\n.I command\n[\\fIarguments\\fR] [\\fIoptions\\fR]\n.SH DESCRIPTION");
    roff("", files_text,
         "\nResults go to standard output, and progress and warnings to standard error.\n.SH COMMANDS\n");
    for (const command_spec *command = command_specs; command->name; command++) {
        roff(".TP\n\\fB", command->name, "\\fR ");
        roff("", command->operands, "\n");
        roff("", command->summary, ".\n");
        roff("", command->details, "\n.br\nOptions:");
        for (option_id id = 0; id < OPTION_COUNT; id++)
            if (command->options >> id & 1)
                roff(" \\-\\-", option_specs[id].name, "");
        roff("\n.br\nExample: \\fBballharm ", command->example, "\\fR\n");
    }
    puts(".SH OPTIONS");
    for (option_id id = 0; id < OPTION_COUNT; id++) {
        roff(".TP\n\\fB\\-\\-", option_specs[id].name, "\\fR ");
        roff("", option_specs[id].value, "\n");
        roff("", option_specs[id].help, "\n");
    }
    puts(".SH ENVIRONMENT\n.TP\n.B BALLHARM_DEVICE\nThe default for \\-\\-device.\n"
         ".TP\n.B BALLHARM_THREADS\nThe most threads that compute at once on the CPU.\n"
         ".TP\n.B BALLHARM_DEVICE_KIND\nThe kind to treat the device as: gpu or cpu.\n"
         ".TP\n.B BALLHARM_SHAPE\nThe default for \\-\\-shape.\n"
         ".TP\n.B BALLHARM_FFT\nThe default for \\-\\-fft.\n"
         ".TP\n.B BALLHARM_LEGENDRE\nThe default for \\-\\-legendre.\n"
         ".TP\n.B BALLHARM_TUNING\nWith off, as \\-\\-no\\-tuning.\n"
         ".TP\n.B BALLHARM_STAGING\nWhether arrays are copied to the device: on or off.\n"
         ".TP\n.B BALLHARM_FALLBACK_DRIVER\nA driver's library, to load if no other device serves.\n"
         ".TP\n.B BALLHARM_CACHE_DIR\nWhere compiled kernels, butterfly factors and tuned choices are kept. "
         "Set it empty to keep none.\n"
         ".SH EXIT STATUS\n0 for success, 1 for a failure, and 2 for wrong usage. A failure leaves no "
         "partial file.");
}
