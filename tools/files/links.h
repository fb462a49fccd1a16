/* Where a path leads. */
#pragma once

/* Follows symbolic links as far as they go, even to a file that does not exist yet. The caller frees the
 * result, which is NULL on failure. If the way leads to one of this process's open files, as /dev/stdout
 * does, it stops there and sets `descriptor`, which is otherwise -1. */
char *follow_links(const char *path, int *descriptor);
