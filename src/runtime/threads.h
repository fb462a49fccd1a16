/* How many cores this process was given, and holding CPU drivers to them. */
#pragma once

#include <ballharm/ballharm.h>

/* Refuses a $BALLHARM_THREADS that is no positive whole number, which bh_thread_limit ignores. */
bh_status bh_check_thread_setting(void);

/* The cores' worth of time that the cgroups allow, rounded up, or INT_MAX. `root` is "" but in tests. */
int bh_cgroup_cores(const char *root);

/* Drivers read their number of threads from the environment as they start. It is set for so long, and only if
 * it has to be, since children would inherit it. */
bh_status bh_with_thread_limit(bh_status (*start_drivers)(void *data), void *data);
