#include "runtime/structs.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <string.h>

enum { LONGEST = 1024 }; /* any longer size was never set */

static size_t size_of(const void *theirs) {
    size_t size = 0;
    memcpy(&size, theirs, sizeof size);
    return size;
}

static bh_status refuse(const char *type, const char *defaults, size_t size) {
    return defaults ? BH_BAD_ARGUMENT("%s has a struct_size of %zu: start from %s()", type, size, defaults)
                    : BH_BAD_ARGUMENT("%s has a struct_size of %zu: set it to sizeof(%s)", type, size, type);
}

bh_status bh_read_struct(const char *type, const char *defaults, const void *theirs, size_t least, void *ours,
                         size_t our_size) {
    if (!theirs)
        return BH_OK;
    const size_t size = size_of(theirs);
    if (size < least || size > LONGEST || size % sizeof(int) != 0)
        return refuse(type, defaults, size);
    for (size_t i = our_size; i < size; i++)
        if (((const char *)theirs)[i] != 0)
            return BH_BAD_ARGUMENT("%s sets a field that ballharm %s lacks: upgrade the library", type,
                                   BH_VERSION);
    memcpy(ours, theirs, BH_MIN(size, our_size));
    memcpy(ours, &our_size, sizeof our_size);
    return BH_OK;
}

bh_status bh_check_struct(const char *type, const void *theirs, size_t least) {
    return size_of(theirs) < least ? refuse(type, NULL, size_of(theirs)) : BH_OK;
}

void bh_write_struct(void *theirs, const void *ours, size_t our_size) {
    const size_t size = BH_MIN(size_of(theirs), our_size);
    memcpy((size_t *)theirs + 1, (const size_t *)ours + 1, size - sizeof size);
}

bh_status bh_check_precision(bh_precision precision) {
    if (precision != BH_DOUBLE && precision != BH_SINGLE)
        return BH_BAD_ARGUMENT("precision is %d: use BH_DOUBLE or BH_SINGLE", (int)precision);
    return BH_OK;
}
