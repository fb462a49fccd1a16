#include "harmonics/stages/arrays.h"

#include <stdlib.h>

bh_run_tables bh_run_tables_create(bh_workspace *work, const bh_runs *runs) {
    cl_int4 *rows = bh_temporary_array(work, runs->count, sizeof *rows);
    for (int i = 0; rows && i < runs->count; i++) {
        const bh_run *run = &runs->by_degree[i];
        rows[i] = (cl_int4){{(int)run->start, run->l, run->rank, run->k}};
    }
    bh_run_tables tables;
    tables.runs = bh_hand_over_ints(work, (int *)rows, 4 * (size_t)runs->count);
    tables.first = bh_upload_ints(work, runs->first, (size_t)runs->max_l + 2);
    return tables;
}
