/* A cache folder of a test's own. */
#include "support.h"

#include <ftw.h>
#include <stdio.h>

typedef struct {
    char folder[32];
    char *earlier;
} cache;

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    return remove(path);
}

static void restore(void *thing) {
    cache *own = thing;
    nftw(own->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    setenv("BALLHARM_TUNING", "off", 1);
    if (own->earlier)
        setenv("BALLHARM_CACHE_DIR", own->earlier, 1);
    else
        unsetenv("BALLHARM_CACHE_DIR");
    free(own->earlier);
}

void use_fresh_tuning(void) {
    cache *own = scratch(1, sizeof *own);
    const char *earlier = getenv("BALLHARM_CACHE_DIR");
    *own = (cache){"/tmp/ballharm-XXXXXX", earlier ? strdup(earlier) : NULL};
    ck_assert_ptr_nonnull(mkdtemp(own->folder));
    until_the_end(own, restore);
    setenv("BALLHARM_CACHE_DIR", own->folder, 1);
    unsetenv("BALLHARM_TUNING");
}
