/* The limit on threads, with cgroups laid out in a temporary folder. */
#include "runtime/threads.h"
#include "support.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

static void put(const char *root, const char *name, const char *text) {
    char path[512];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
    FILE *file = fopen(path, "w");
    ck_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    return remove(path);
}

START_TEST(the_least_quota_above_the_process_counts) {
    static const struct {
        const char *groups, *files[2][2];
        int cores;
    } cases[] = {
        {"0::/job/task\n", {{"job/cpu.max", "250000 100000\n"}, {"job/task/cpu.max", "max 100000\n"}}, 3},
        {"0::/job/task\n", {{"job/cpu.max", "800000 100000\n"}, {"job/task/cpu.max", "5000 100000\n"}}, 1},
        {"0::/outside/the:container\n", {{"cpu.max", "400000 100000\n"}, {"other/cpu.max", "1 1\n"}}, 4},
        {"5:cpuset:/a\n4:cpu,cpuacct:/b\n0::/\n",
         {{"cpu/b/cpu.cfs_quota_us", "200000\n"}, {"cpu/b/cpu.cfs_period_us", "100000\n"}},
         2},
        {"5:cpuset:/b\n4:cpu:/\n",
         {{"cpu/cpu.cfs_quota_us", "-1\n"}, {"cpu/cpu.cfs_period_us", "100000\n"}},
         INT_MAX},
    };
    char root[] = "/tmp/ballharm-XXXXXX", mount[64];
    ck_assert(mkdtemp(root));
    snprintf(mount, sizeof mount, "%s/sys/fs/cgroup", root);
    put(root, "proc/self/cgroup", cases[_i].groups);
    for (int i = 0; i < 2; i++)
        put(mount, cases[_i].files[i][0], cases[_i].files[i][1]);
    const int cores = bh_cgroup_cores(root);
    nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    ck_assert_int_eq(cores, cases[_i].cores);
}
END_TEST

static bh_status read_the_drivers_limit(void *seen) {
    snprintf(seen, 16, "%s", getenv("POCL_CPU_MAX_CU_COUNT"));
    return BH_OK;
}

START_TEST(the_setting_lowers_the_limit_and_leaves_no_trace) {
    char seen[16];
    unsetenv("BALLHARM_THREADS");
    const int usual = bh_thread_limit();
    setenv("BALLHARM_THREADS", "99999999999", 1);
    ck_assert_int_eq(bh_thread_limit(), usual);
    setenv("BALLHARM_THREADS", "1", 1);
    setenv("POCL_CPU_MAX_CU_COUNT", "64", 1);
    OK(bh_with_thread_limit(read_the_drivers_limit, seen));
    ck_assert(bh_thread_limit() == 1 && (usual == 1 || strcmp(seen, "1") == 0));
    ck_assert_str_eq(getenv("POCL_CPU_MAX_CU_COUNT"), "64");
    unsetenv("BALLHARM_THREADS");
    unsetenv("POCL_CPU_MAX_CU_COUNT");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(the_least_quota_above_the_process_counts, 5);
    ADD(the_setting_lowers_the_limit_and_leaves_no_trace);
}
