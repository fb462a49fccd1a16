#include "cryo/projection/images.h"

#include "kernels/cryo/projection/images.h"

/* Of one sample, with a CTF and an origin. */
enum { MODULATION_OPERATIONS = 250 };

size_t bh_sample_reals(const bh_workspace *work, int size) {
    return 2 * (size_t)size * bh_round_up((size + 1) / 2, work->traits.shape.width);
}

/* Every chunk goes once through the whole grid, which 2N images outweigh, or more if they are small. They
 * take at most an eighth of the memory that is left, since staging needs four times as much again. */
static int choose_chunk(const bh_workspace *work, int size, uint64_t bytes, int most) {
    enum { MOST_IMAGES = 4096, LEAST_BYTES = 32 << 20, MOST_REALS = 1 << 29 };
    const uint64_t room = BH_MIN((work->memory_limit - work->bytes) / 8,
                                 BH_MIN(work->buffer_limit, MOST_REALS * work->real_size));
    const uint64_t wanted = most > 0 ? (uint64_t)most : BH_MAX(2 * (uint64_t)size, LEAST_BYTES / bytes);
    return (int)BH_MAX(BH_MIN(BH_MIN(wanted, room / bytes), MOST_IMAGES) / 2 * 2, 2);
}

void bh_imager_create(bh_workspace *work, int size, int most, bh_imager *imager) {
    const size_t reals = bh_sample_reals(work, size);
    const uint64_t bytes = reals * work->real_size;
    const int chunk = choose_chunk(work, size, bytes, most), low = -(size / 2), high = (size - 1) / 2;
    const bh_fft_axis axes[3] = {{0, chunk}, {low, size, size, low, high}, {low, size, size, 0, high}};
    *imager = (bh_imager){size, chunk,
                          work->traits.is_cache_bound ? bh_even_share(chunk, work->traits.pass_bytes / bytes)
                                                      : chunk,
                          bh_real_fft_sizes(work, axes), bh_scratch_buffer(work, chunk * reals)};
    bh_real_fft_create(work, &imager->fft);
    bh_real_fft_taper(work, &imager->fft, NULL, NULL);
}

static bh_slices slices_of(const bh_imager *imager, bh_image_chunk chunk, int first_sample) {
    return (bh_slices){chunk.views->geometry, imager->samples, chunk.first, first_sample, chunk.count};
}

static int form_of(bh_image_chunk chunk) {
    if (chunk.views->correction == BH_PREMULTIPLIED)
        return chunk.is_for_sums ? BH_CTF_OMITTED : BH_CTF_SQUARE;
    return chunk.views->correction == BH_PHASE_FLIPPED ? BH_CTF_SIZE : BH_CTF_ITSELF;
}

/* So many of the chunk's images, from its number `first` on. */
static void modulate(bh_chain *chain, const bh_imager *imager, bh_image_chunk chunk, int first, int count,
                     int mode, int shift) {
    const int form = mode == BH_CTF_SQUARES ? BH_CTF_SQUARE : form_of(chunk);
    const bh_modulation task = {.transfer = chunk.transfer.offset + first * chunk.transfer_step,
                                .transfer_step = chunk.transfer_step,
                                .size = imager->size,
                                .mode = mode,
                                .form = form,
                                .first_view = chunk.first + first,
                                .first_sample = first,
                                .has_ctf = form != BH_CTF_OMITTED && chunk.views->ctf_count > 0,
                                .ctf_step = chunk.views->ctf_count > 1,
                                .has_transfer = form != BH_CTF_OMITTED && chunk.transfer.buffer != NULL,
                                .shift = shift};
    BH_IMAGES_LAUNCH(
        chain, "images_modulate",
        BH_GRID(imager->size, count, 1, MODULATION_OPERATIONS * bh_strips(chain, imager->fft.cells[2])),
        imager->samples, chunk.views->geometry, chunk.views->ctfs,
        task.has_transfer ? chunk.transfer.buffer : chunk.views->ctfs, BH_STRUCT(task));
}

static void convert(bh_chain *chain, const bh_imager *imager, bh_image_chunk chunk, int mode) {
    for (int first = 0; first < chunk.count; first += imager->pass) {
        const int count = BH_MIN(imager->pass, chunk.count - first);
        const bh_span images = {chunk.images.buffer,
                                chunk.images.offset + (size_t)first * imager->size * imager->size},
                      samples = {imager->samples, first * bh_sample_reals(chain->work, imager->size)};
        if (mode == BH_FROM_IMAGES)
            bh_real_fft_forward(chain, &imager->fft, count, images, samples);
        modulate(chain, imager, chunk, first, count, mode, 0);
        if (mode == BH_TO_IMAGES)
            bh_real_fft_adjoint(chain, &imager->fft, count, samples, images, false);
    }
}

void bh_images_project(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer, cl_mem cells,
                       bh_image_chunk chunk) {
    bh_slices_gather(chain, slicer, cells, slices_of(imager, chunk, 0), BH_NO_DERIVATIVE);
    convert(chain, imager, chunk, BH_TO_IMAGES);
}

void bh_images_spread(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer,
                      bh_image_chunk chunk) {
    convert(chain, imager, chunk, BH_FROM_IMAGES);
    bh_slices_spread(chain, slicer, slices_of(imager, chunk, 0));
}

void bh_images_spread_squares(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer,
                              bh_image_chunk chunk, int shift) {
    modulate(chain, imager, chunk, 0, chunk.count, BH_CTF_SQUARES, shift);
    bh_slices_spread(chain, slicer, slices_of(imager, chunk, 0));
}

/* The inner product is the sum of Re(conj(sample) F(Qk)), so each derivative of F takes one gather. The
 * origin needs F itself. */
void bh_images_differentiate(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer, cl_mem cells,
                             bh_image_chunk chunk, bh_axes axes, cl_mem gradients) {
    convert(chain, imager, chunk, BH_FROM_IMAGES);
    for (int axis = BH_NO_DERIVATIVE; axis < 3; axis++) {
        const bool is_origin = axis == BH_NO_DERIVATIVE;
        const int row = is_origin ? 3 : bh_grid_coordinate(axes, axis);
        const bh_moments task = {
            imager->size,
            chunk.first,
            imager->chunk / 2,
            is_origin,
            {2 * row + bh_image_coordinate(axes, 0), 2 * row + bh_image_coordinate(axes, 1)}};
        bh_slices_gather(chain, slicer, cells, slices_of(imager, chunk, task.first_derivative), axis);
        BH_IMAGES_LAUNCH(
            chain, "images_moments",
            BH_GRID(chunk.count, 1, 1, 16 * imager->size * bh_strips(chain, imager->fft.cells[2])),
            imager->samples, gradients, BH_STRUCT(task),
            (is_origin ? 2 * BH_PI : slicer->grid.fft.axes[axis].length) / imager->size);
    }
}
