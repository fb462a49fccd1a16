/* Checking a caller's options and filling in their defaults. */
#pragma once

#include <ballharm/ballharm.h>

/* In `resolved`, eps, radius and bandlimit are never 0. */
bh_status bh_options_resolve(const bh_options *options, bh_options *resolved);

/* Refuses bits that are no BH_PREPARE_ flag. */
bh_status bh_check_preparations(uint64_t preparations);
bh_status bh_check_field(const char *name, bh_field field);

/* Roots are compared with a bandlimit times this, so that a tie is in on every platform. */
#define BH_TIE (1 + 1e-13)
