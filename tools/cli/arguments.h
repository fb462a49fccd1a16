/* The command line: its commands and options, and what a user chose. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    OPTION_SIZE,
    OPTION_EULER,
    OPTION_MIRROR,
    OPTION_SHIFT,
    OPTION_NEW_VOXEL_SIZE,
    OPTION_LIKE,
    OPTION_MAX_SHIFT,
    OPTION_MASK,
    OPTION_INVERT,
    OPTION_WEDGE,
    OPTION_REFERENCE_WEDGE,
    OPTION_NOISE,
    OPTION_SEARCH,
    OPTION_PART,
    OPTION_PLACEMENTS,
    OPTION_GROUP,
    OPTION_SYMMETRIZE,
    OPTION_OUTPUT,
    OPTION_JSON,
    OPTION_SOFT_EDGE,
    OPTION_EDGE_WIDTH,
    OPTION_TOLERANCE,
    OPTION_MAX_ITERATIONS,
    OPTION_BY,
    OPTION_CHECK,
    OPTION_BATCH,
    OPTION_REPEATS,
    OPTION_OPERATIONS,
    OPTION_RESOLUTION,
    OPTION_BANDLIMIT,
    OPTION_MAX_L,
    OPTION_MAX_K,
    OPTION_RADIUS,
    OPTION_BASIS,
    OPTION_EPS,
    OPTION_PRECISION,
    OPTION_BACKGROUND,
    OPTION_VOXEL_SIZE,
    OPTION_AXES,
    OPTION_PREVIEW,
    OPTION_DEVICE,
    OPTION_SHAPE,
    OPTION_FFT,
    OPTION_LEGENDRE,
    OPTION_NO_TUNING,
    OPTION_MEMORY_LIMIT,
    OPTION_BUFFER_LIMIT,
    OPTION_QUIET,
    OPTION_COUNT
} option_id;

#define WITH(name) (1ULL << OPTION_##name)

typedef enum { FLAG, TEXT, CHOICE, WHOLE, NUMBER, PAIR, TRIPLE, LEVEL } value_kind;

typedef struct {
    const char *name;
    value_kind kind;
    const char *value; /* its name in the help; for a choice, the choices with | between */
    const char *help;
    double least, most;
} option_spec;

extern const option_spec option_specs[OPTION_COUNT];

typedef struct settings settings;

typedef struct {
    const char *name, *operands;
    int operand_count;
    uint64_t options, required;
    const char *summary, *details, *example;
    bool (*run)(const settings *);
} command_spec;

/* It ends with an entry whose name is NULL. */
extern const command_spec command_specs[];

struct settings {
    const command_spec *command;
    const char *operands[2];
    const char *text[OPTION_COUNT]; /* NULL if the option was not given */
    double number[OPTION_COUNT];    /* for a choice, its place in the list; for a level, NaN if automatic */
    double triple[OPTION_COUNT][3]; /* or a pair */
};

static inline bool given(const settings *chosen, option_id option) {
    return chosen->text[option];
}

static inline double number_or(const settings *chosen, option_id option, double otherwise) {
    return given(chosen, option) ? chosen->number[option] : otherwise;
}

/* These fail with a suggestion where a word is close to a known one. */
const command_spec *find_command(const char *name);
bool parse_arguments(const command_spec *command, int count, char **words, settings *chosen);

/* For a failure that is the user's wrong usage, which has its own exit status. */
#define MISUSE(...) (mark_misuse(), FAIL(__VA_ARGS__))
void mark_misuse(void);
bool was_misused(void);
