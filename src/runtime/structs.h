/* A caller's structs that open with their own size, and so can grow at the end.
 *
 * Each use names the last field that a caller must have. That is frozen once it is released: a field that is
 * added later is optional, with 0 as its default. */
#pragma once

#include <ballharm/ballharm.h>

#define BH_SIZE_THROUGH(type, field) (offsetof(type, field) + sizeof(((type *)NULL)->field))

/* Copies `theirs`, unless it is NULL, over the defaults in `ours`. It may be longer than ours if the rest is
 * zero. `defaults` is the public function that gives them, if there is one. */
bh_status bh_read_struct(const char *type, const char *defaults, const void *theirs, size_t least, void *ours,
                         size_t our_size);
#define BH_READ_OPTIONS(name, last, theirs, ours)                                                            \
    (*(ours) = bh_default_##name(), bh_read_struct("bh_" #name, "bh_default_" #name, theirs,                 \
                                                   BH_SIZE_THROUGH(bh_##name, last), ours, sizeof *(ours)))

/* For one that the library fills: checked first, and then given as much of `ours` as it has room for. */
bh_status bh_check_struct(const char *type, const void *theirs, size_t least);
#define BH_CHECK_STRUCT(type, last, theirs) bh_check_struct(#type, theirs, BH_SIZE_THROUGH(type, last))
void bh_write_struct(void *theirs, const void *ours, size_t our_size);

bh_status bh_check_precision(bh_precision precision);
