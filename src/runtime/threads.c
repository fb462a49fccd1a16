#include "runtime/threads.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_CORES = 8192, PATH_LENGTH = 2048, UNSET = INT_MAX, INVALID = 0 };

static int read_count(const char *text) {
    if (!text || !*text)
        return UNSET;
    char *end = NULL;
    const long count = strtol(text, &end, 10);
    return count < 1 || end[strspn(end, " \t\r\n")] ? INVALID : (int)BH_MIN(count, MOST_CORES);
}

bh_status bh_check_thread_setting(void) {
    const char *given = getenv("BALLHARM_THREADS");
    return read_count(given) == INVALID
               ? BH_BAD_ARGUMENT(
                     "BALLHARM_THREADS is \"%s\": set it to a whole number from 1 up, or unset it", given)
               : BH_OK;
}

/* Up to two numbers. They stay 0 if the file is missing, or says "max". */
static void read_numbers(const char *folder, const char *name, long long *numbers, int count) {
    char path[PATH_LENGTH + 32], line[64] = "", *next = line;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return;
    for (int i = 0, end = fgets(line, sizeof line, file) ? count : 0; i < end; i++)
        numbers[i] = strtoll(next, &next, 10);
    fclose(file);
}

/* A scheduler sets the quota on the job, some levels above its tasks. In a container only the top is there.
 */
static int cores_up_from(const char *root, const char *mount, const char *group) {
    char folder[PATH_LENGTH];
    snprintf(folder, sizeof folder, "%s/sys/fs/cgroup/%s%s", root, mount, group);
    long long cores = INT_MAX;
    for (char *slash = strchr(folder, '\0'); slash && strstr(folder, "/sys/fs/cgroup");
         slash = strrchr(folder, '/')) {
        long long quota[2] = {0, 0};
        *slash = '\0';
        read_numbers(folder, "cpu.max", quota, 2);
        read_numbers(folder, "cpu.cfs_quota_us", quota, 1);
        read_numbers(folder, "cpu.cfs_period_us", quota + 1, 1);
        if (quota[0] > 0 && quota[1] > 0)
            cores = BH_MIN(cores, (quota[0] - 1) / quota[1] + 1);
    }
    return (int)cores;
}

/* A line is "0::GROUP" for version 2, and like "4:cpu,cpuacct:GROUP" for version 1, which is mounted as "cpu"
 * too. */
int bh_cgroup_cores(const char *root) {
    char line[PATH_LENGTH / 2];
    snprintf(line, sizeof line, "%s/proc/self/cgroup", root);
    FILE *file = fopen(line, "re");
    int cores = INT_MAX;
    while (file && fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        char *controllers = strchr(line, ':'), *group = controllers ? strchr(controllers + 1, ':') : NULL;
        if (!group)
            continue;
        const bool is_unified = group == controllers + 1;
        *controllers = *group = ',';
        const char *named = strstr(controllers, ",cpu,");
        if (is_unified || (named && named < group))
            cores = BH_MIN(cores, cores_up_from(root, is_unified ? "" : "cpu", group + 1));
    }
    if (file)
        fclose(file);
    return cores;
}

int bh_thread_limit(void) {
    cpu_set_t allowed[MOST_CORES / CPU_SETSIZE];
    const int asked = read_count(getenv("BALLHARM_THREADS")), quota = bh_cgroup_cores("");
    const int cores = sched_getaffinity(0, sizeof allowed, allowed) == 0
                          ? CPU_COUNT_S(sizeof allowed, allowed)
                          : (int)sysconf(_SC_NPROCESSORS_ONLN);
    return BH_MAX(BH_MIN(BH_MIN(cores, quota), asked == INVALID ? UNSET : asked), 1);
}

bh_status bh_with_thread_limit(bh_status (*start_drivers)(void *data), void *data) {
    /* Of PoCL up to 3 and from 4 on, of Intel's runtime, and of llvmpipe. */
    static const char *const names[] = {"POCL_MAX_PTHREAD_COUNT", "POCL_CPU_MAX_CU_COUNT",
                                        "DPCPP_CPU_NUM_CUS", "LP_NUM_THREADS"};
    const int limit = bh_thread_limit();
    char before[BH_LENGTH(names)][32] = {""}, text[16];
    bool is_changed[BH_LENGTH(names)] = {false};
    snprintf(text, sizeof text, "%d", limit);
    for (size_t i = 0; i < BH_LENGTH(names) && limit < sysconf(_SC_NPROCESSORS_ONLN); i++) {
        const char *given = getenv(names[i]);
        snprintf(before[i], sizeof before[i], "%s", given ? given : "");
        is_changed[i] = read_count(given) > limit && setenv(names[i], text, 1) == 0;
    }
    const bh_status status = start_drivers(data);
    for (size_t i = 0; i < BH_LENGTH(names); i++)
        if (is_changed[i] && *before[i])
            setenv(names[i], before[i], 1);
        else if (is_changed[i])
            unsetenv(names[i]);
    return status;
}
