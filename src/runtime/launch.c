#include "runtime/launch.h"

#include <math.h>

enum { MOST_REALS = 16 }; /* in one argument */

bh_grid bh_flat_grid(size_t count, int items, double operations) {
    size_t x = count < 16384 ? 64 : 1024;
    while (count / x >= 65535)
        x *= 2;
    return BH_GRID((int)x, (int)((count + x - 1) / x), items, operations);
}

static cl_int set_argument(const bh_workspace *work, cl_kernel kernel, cl_uint index, bh_argument argument) {
    const void *value = argument.is_local || argument.elsewhere ? argument.elsewhere : &argument.value;
    if (!argument.is_real || work->real_size == sizeof(double))
        return clSetKernelArg(kernel, index, argument.size, value);
    float narrow[MOST_REALS];
    const size_t count = BH_MIN(argument.size / sizeof(double), MOST_REALS);
    for (size_t i = 0; i < count; i++)
        narrow[i] = (float)((const double *)value)[i];
    return clSetKernelArg(kernel, index, count * sizeof *narrow, narrow);
}

/* `part` is this launch's share of the grid. */
static void enqueue(bh_chain *chain, cl_kernel kernel, bh_jobs jobs, bh_grid part) {
    if (chain->status != BH_OK)
        return;
    const bh_kernel_shape shape = chain->work->traits.shape;
    const int across = bh_round_up(BH_MAX(part.x, 1) * (part.of_work_groups ? shape.work_group : shape.items),
                                   shape.work_group);
    const size_t global[3] = {(size_t)across, (size_t)part.y, (size_t)part.z},
                 local[3] = {(size_t)shape.work_group, 1, 1};
    cl_event event = NULL;
    cl_int code = clSetKernelArg(kernel, 0, sizeof jobs, &jobs);
    if (code == CL_SUCCESS)
        code = clEnqueueNDRangeKernel(chain->work->device.queue, kernel, 3, NULL, global, local,
                                      BH_AFTER(chain), &event);
    const double count = part.tasks ? part.tasks : (double)part.x * part.y * part.z;
    bh_chain_append_kernel(
        chain, code, event, "launching a kernel",
        (bh_launch_size){global[0] * global[1] * global[2], count * shape.width * part.operations});
}

static void split_tasks(bh_chain *chain, cl_kernel kernel, bh_grid grid, uint64_t most) {
    const uint64_t each = (uint64_t)fmax(chain->work->traits.job_operations / fmax(grid.operations, 1), 1);
    const int share = bh_even_share(grid.tasks, BH_MIN(most, each * grid.x));
    for (int first = 0; first < grid.tasks; first += share) {
        const int count = BH_MIN(share, grid.tasks - first), jobs = BH_MIN(grid.x, count);
        enqueue(chain, kernel, (bh_jobs){jobs, 1, 1, .first_task = first, .end_task = first + count},
                (bh_grid){jobs, 1, 1, grid.operations, grid.of_work_groups, count});
    }
}

/* Along z if that is enough, then along y, and then into as little as one work-group. */
static void split_jobs(bh_chain *chain, cl_kernel kernel, bh_grid grid, uint64_t most) {
    const bh_kernel_shape shape = chain->work->traits.shape;
    const int per_work_group = grid.of_work_groups ? 1 : shape.work_group / shape.items;
    const int x = (uint64_t)grid.x <= most ? grid.x : BH_MAX((int)most / per_work_group, 1) * per_work_group;
    const int y = bh_even_share(grid.y, most / x), z = bh_even_share(grid.z, most / x / y);
    bh_jobs jobs = {grid.x, grid.y, grid.z};
    for (jobs.first_z = 0; jobs.first_z < grid.z; jobs.first_z += z)
        for (jobs.first_y = 0; jobs.first_y < grid.y; jobs.first_y += y)
            for (jobs.first_x = 0; jobs.first_x < grid.x; jobs.first_x += x)
                enqueue(chain, kernel, jobs,
                        (bh_grid){BH_MIN(x, grid.x - jobs.first_x), BH_MIN(y, grid.y - jobs.first_y),
                                  BH_MIN(z, grid.z - jobs.first_z), grid.operations, grid.of_work_groups});
}

void bh_launch(bh_chain *chain, const char *kernel, bh_grid grid, size_t count,
               const bh_argument *arguments) {
    if (chain->status != BH_OK || (!chain->dry_run && (grid.x <= 0 || grid.y <= 0 || grid.z <= 0)))
        return;
    bh_workspace *work = chain->work;
    cl_kernel found = bh_workspace_kernel(work, kernel, &chain->status);
    for (cl_uint i = 0; i < count && chain->status == BH_OK; i++)
        chain->status =
            bh_opencl_status(set_argument(work, found, i + 1, arguments[i]), "launching a kernel");
    const double most =
        work->traits.launch_operations / (work->traits.shape.width * fmax(grid.operations, 1));
    if (chain->dry_run)
        enqueue(chain, found, (bh_jobs){0, 1, 1}, BH_GRID(0, 1, 1, 0));
    else
        (grid.tasks ? split_tasks : split_jobs)(chain, found, grid, (uint64_t)most);
}
