/* A libFuzzer target for the command's readers. FUZZ_MRC, FUZZ_EM, FUZZ_NPY or FUZZ_NPZ keeps it to one
 * format, and the default is all. Each input is opened and read to its end, as the command would. */
#include "files/input.h"
#include "files/npy.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Larger inputs are legal, but would only measure the speed of memory. */
enum { LARGEST_SIZE = 24, MOST_ITEMS = 16, ROOM = LARGEST_SIZE * LARGEST_SIZE * LARGEST_SIZE };

static bool is_wanted(const uint8_t *data, size_t size) {
    const bool npz = size >= 2 && memcmp(data, "PK", 2) == 0,
               npy = size >= 6 && memcmp(data, NPY_MAGIC, 6) == 0;
#if defined(FUZZ_MRC)
    return !npz && !npy;
#elif defined(FUZZ_EM)
    return size >= 4 && data[0] <= 6 && data[3] > 0 && !npz && !npy;
#elif defined(FUZZ_NPY)
    return npy && !npz;
#elif defined(FUZZ_NPZ)
    return npz && !npy;
#else
    return npz || npy || size > 0;
#endif
}

static void read_items(input *file) {
    const size_t size = (size_t)placement_size(&file->place);
    const bool volumes = file->kind == INPUT_VOLUMES;
    if (size > LARGEST_SIZE ||
        (volumes ? !placement_check(&file->place, file->path) : input_length(file) > ROOM))
        return;
    bh_basis *basis = NULL;
    if (file->kind == INPUT_COEFFICIENTS && bh_basis_create(&file->description.options, &basis) == BH_OK)
        coefficient_file_matches(&file->description, input_length(file), basis);
    bh_basis_destroy(basis);
    reals values = {NULL, volumes ? size * size * size : input_length(file), input_is_complex(file) ? 2 : 1,
                    false};
    values.data = calloc(values.count * values.parts, sizeof(double));
    const bh_map map = volumes ? placement_in_cube(&file->place, &values) : (bh_map){0};
    for (uint64_t item = 0; item < file->place.batch && item < MOST_ITEMS; item++)
        if (!(volumes ? input_read_volume(file, &map) : input_read_coefficients(file, &values)))
            break;
    free(values.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static int descriptor = -1;
    if (descriptor < 0)
        descriptor = memfd_create("input", 0);
    if (!is_wanted(data, size) || ftruncate(descriptor, 0) != 0 ||
        pwrite(descriptor, data, size, 0) != (ssize_t)size)
        return 0;
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    input file;
    if (input_open(path, &file))
        read_items(&file);
    input_close(&file);
    return 0;
}
