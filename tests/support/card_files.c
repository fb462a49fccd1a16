/* For LD_PRELOAD. Of the files by which graphics cards show, only the one in $CARD_FILE seems to exist. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

__attribute__((visibility("default"))) int access(const char *name, int type) {
    if (strcmp(name, "/dev/nvidia0") != 0 && strcmp(name, "/dev/kfd") != 0)
        return faccessat(AT_FDCWD, name, type, 0);
    const char *shown = getenv("CARD_FILE");
    return shown && strcmp(name, shown) == 0 ? 0 : -1;
}
