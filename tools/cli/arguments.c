#include "cli/arguments.h"

#include "files/failure.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_WORD = 32 };

static bool misused;

void mark_misuse(void) {
    misused = true;
}

bool was_misused(void) {
    return misused;
}

/* Edits between a typed word and a known one, with a swap of neighbours as one. A prefix counts as close. */
static int distance(const char *typed, const char *known) {
    const int rows = (int)strlen(typed), columns = (int)strlen(known);
    if (rows >= LONGEST_WORD)
        return rows;
    if (rows >= 3 && strncasecmp(typed, known, rows) == 0)
        return 1;
    int edits[LONGEST_WORD][LONGEST_WORD];
    for (int i = 0; i <= rows; i++)
        for (int j = 0; j <= columns; j++) {
            int best = i + j;
            if (i > 0 && j > 0) {
                const int ways[] = {edits[i - 1][j] + 1, edits[i][j - 1] + 1,
                                    edits[i - 1][j - 1] + (strncasecmp(typed + i - 1, known + j - 1, 1) != 0),
                                    i > 1 && j > 1 && typed[i - 1] == known[j - 2] &&
                                            typed[i - 2] == known[j - 1]
                                        ? edits[i - 2][j - 2] + 1
                                        : best};
                for (int way = 0; way < 4; way++)
                    best = ways[way] < best ? ways[way] : best;
            }
            edits[i][j] = best;
        }
    return edits[rows][columns];
}

typedef struct {
    const char *word;
    int edits;
} suggestion;

static void consider(suggestion *best, const char *typed, const char *known) {
    const int edits = distance(typed, known);
    if (edits <= 1 + (int)strlen(known) / 4 && (!best->word || edits < best->edits))
        *best = (suggestion){known, edits};
}

const command_spec *find_command(const char *name) {
    suggestion best = {0};
    for (const command_spec *command = command_specs; command->name; command++) {
        if (strcmp(name, command->name) == 0)
            return command;
        consider(&best, name, command->name);
    }
    (void)(best.word ? MISUSE("there is no command \"%s\": did you mean \"%s\"?", name, best.word)
                     : MISUSE("there is no command \"%s\"", name));
    return NULL;
}

static bool find_option(const command_spec *command, const char *word, option_id *found) {
    char name[2 * LONGEST_WORD];
    const char *bare = word + strspn(word, "-");
    snprintf(name, sizeof name, "%.*s", (int)strcspn(bare, "="), bare);
    suggestion best = {0};
    for (*found = 0; *found < OPTION_COUNT; ++*found) {
        const bool applies = command->options >> *found & 1;
        if (bare == word + 2 && strcmp(name, option_specs[*found].name) == 0)
            return applies || MISUSE("--%s does not apply to %s", name, command->name);
        if (applies)
            consider(&best, name, option_specs[*found].name);
    }
    return best.word ? MISUSE("there is no option %s: did you mean --%s?", word, best.word)
                     : MISUSE("there is no option %s", word);
}

static bool parse_number(const option_spec *spec, const char *text, double *value) {
    if (spec->kind == LEVEL && (strcasecmp(text, "auto") == 0 || strcasecmp(text, "none") == 0)) {
        *value = strcasecmp(text, "auto") == 0 ? NAN : 0;
        return true;
    }
    char *end = NULL;
    *value = strtod(text, &end);
    if (end == text || *end || !isfinite(*value) || (spec->kind == WHOLE && *value != floor(*value)))
        return MISUSE("--%s takes %s, not \"%s\"%s", spec->name,
                      spec->kind == WHOLE    ? "a whole number"
                      : spec->kind == PAIR   ? "two numbers"
                      : spec->kind == TRIPLE ? "three numbers"
                      : spec->kind == LEVEL  ? "auto, none or a number"
                                             : "a number",
                      text,
                      strchr(text, ',') ? " (decimals take a point, and numbers a space between them)" : "");
    return (*value >= spec->least && *value <= spec->most) ||
           MISUSE("--%s is %s: it must be from %g to %g", spec->name, text, spec->least, spec->most);
}

static bool parse_choice(const option_spec *spec, const char *text, double *value) {
    *value = 0;
    for (const char *choice = spec->value; *choice; ++*value) {
        const size_t length = strcspn(choice, "|");
        if (strlen(text) == length && strncasecmp(text, choice, length) == 0)
            return true;
        choice += length + (choice[length] == '|');
    }
    return MISUSE("--%s takes %s, not \"%s\"", spec->name, spec->value, text);
}

/* Takes the option at words[*at] and its values. */
static bool parse_option(int count, char **words, int *at, settings *chosen) {
    option_id id = 0;
    if (!find_option(chosen->command, words[*at], &id))
        return false;
    const option_spec *spec = &option_specs[id];
    const char *attached = strchr(words[*at], '=');
    chosen->text[id] = "";
    if (spec->kind == FLAG)
        return !attached || MISUSE("--%s takes no value", spec->name);
    const int wanted = spec->kind == TRIPLE ? 3 : spec->kind == PAIR ? 2 : 1;
    for (int i = 0; i < wanted; i++) {
        if (!(attached && i == 0) && (++*at == count || strncmp(words[*at], "--", 2) == 0))
            return MISUSE("--%s needs %s", spec->name, spec->value);
        const char *text = chosen->text[id] = attached && i == 0 ? attached + 1 : words[*at];
        double *value = wanted > 1 ? &chosen->triple[id][i] : &chosen->number[id];
        if (spec->kind != TEXT && !(spec->kind == CHOICE ? parse_choice : parse_number)(spec, text, value))
            return false;
    }
    return true;
}

bool parse_arguments(const command_spec *command, int count, char **words, settings *chosen) {
    *chosen = (settings){.command = command};
    int operands = 0;
    bool options_ended = false;
    for (int at = 0; at < count; at++) {
        if (!options_ended && strcmp(words[at], "--") == 0) {
            options_ended = true;
        } else if (!options_ended && words[at][0] == '-') {
            if (!parse_option(count, words, &at, chosen))
                return false;
        } else if (operands < command->operand_count) {
            chosen->operands[operands++] = words[at];
        } else {
            return MISUSE("\"%s\" is one argument too many: the usage is ballharm %s %s", words[at],
                          command->name, command->operands);
        }
    }
    uint64_t present = 0;
    for (option_id id = 0; id < OPTION_COUNT; id++)
        present |= (uint64_t)given(chosen, id) << id;
    if (operands < command->operand_count || (command->required && !(present & command->required)))
        return MISUSE("an argument is missing: the usage is ballharm %s %s", command->name,
                      command->operands);
    if (given(chosen, OPTION_RESOLUTION) && given(chosen, OPTION_BANDLIMIT))
        return MISUSE("give --resolution or --bandlimit, not both");
    return true;
}
