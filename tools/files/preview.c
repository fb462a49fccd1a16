#include "files/preview.h"

#include "files/failure.h"

#include <errno.h>
#include <math.h>
#include <png.h>
#include <stdlib.h>
#include <string.h>

enum { LEAST_PANEL = 224, GAP = 8, CAPTION = 22, BACKGROUND = 32, DOT = 2 };

typedef struct {
    size_t width, height;
    unsigned char *pixels; /* red, green, blue */
} canvas;

bool preview_take(preview *picture, preview_row row, const bh_map *map, double level) {
    static const int axes[3][3] = {{0, 1, 2}, {0, 2, 1}, {1, 2, 0}}; /* across, up, through */
    const int *box = map->box, n = (int)fmax(box[0], fmax(box[1], box[2]));
    const reals values = reals_of(map);
    picture->size = n;
    free(picture->slices[row]);
    double *slices = picture->slices[row] = calloc(3 * (size_t)n * n, sizeof *slices);
    for (size_t plane = 0; slices && plane < 3; plane++) {
        const int across = axes[plane][0], up = axes[plane][1], through = axes[plane][2];
        double *corner = slices + (plane * n + n / 2 - box[up] / 2) * n + n / 2 - box[across] / 2;
        for (int y = 0; y < box[up]; y++)
            for (int x = 0; x < box[across]; x++) {
                const size_t at =
                    x * map->steps[across] + y * map->steps[up] + box[through] / 2 * map->steps[through];
                corner[y * n + x] = get_real(&values, at * values.parts) - level;
            }
    }
    return slices || NO_MEMORY();
}

void preview_match(preview *picture, bool inverted) {
    const size_t count = 3 * (size_t)picture->size * picture->size;
    long double squares[2] = {0, 0};
    for (size_t i = 0; i < 2 * count; i++)
        squares[i / count] += powl(picture->slices[i / count][i % count], 2);
    const double gain =
        squares[PREVIEW_RESULT] > 0 ? (double)sqrtl(squares[PREVIEW_INPUT] / squares[PREVIEW_RESULT]) : 1;
    for (size_t i = 0; i < count; i++)
        picture->slices[PREVIEW_RESULT][i] *= inverted ? -gain : gain;
    picture->is_of_a_fit = true;
}

void preview_close(preview *picture) {
    free(picture->slices[0]);
    free(picture->slices[1]);
}

/* Five rows of five dots for each letter that the captions use. */
static void write_caption(const canvas *page, size_t left, size_t top, const char *text) {
    static const char letters[] = "CDEFILNPRSTUXYZ";
    static const unsigned char shapes[][5] = {
        {15, 16, 16, 16, 15}, {30, 17, 17, 17, 30}, {31, 16, 30, 16, 31}, {31, 16, 30, 16, 16},
        {14, 4, 4, 4, 14},    {16, 16, 16, 16, 31}, {17, 25, 21, 19, 17}, {30, 17, 30, 16, 16},
        {30, 17, 30, 18, 17}, {15, 16, 14, 1, 30},  {31, 4, 4, 4, 4},     {17, 17, 17, 17, 14},
        {17, 10, 4, 10, 17},  {17, 10, 4, 4, 4},    {31, 2, 4, 8, 31},
    };
    for (size_t i = 0; text[i]; i++) {
        const char *letter = strchr(letters, text[i]);
        for (size_t y = 0; letter && y / DOT < 5; y++)
            for (size_t x = 0; x / DOT < 5; x++)
                if (shapes[letter - letters][y / DOT] >> (4 - x / DOT) & 1)
                    memset(page->pixels + 3 * ((top + y) * page->width + left + i * 6 * DOT + x), 220, 3);
    }
}

/* Zero is black, positive values go to white and negative ones to blue. */
static void shade(double value, unsigned char *pixel) {
    static const double positive[3] = {255, 255, 255}, negative[3] = {70, 150, 255};
    for (int i = 0; i < 3; i++)
        pixel[i] = isfinite(value)
                       ? (unsigned char)lround(fmin(fabs(value), 1) * (value < 0 ? negative : positive)[i])
                       : 0;
}

static double value_at(const preview *picture, int row, size_t at) {
    return row < 2 ? picture->slices[row][at]
                   : picture->slices[PREVIEW_INPUT][at] - picture->slices[PREVIEW_RESULT][at];
}

static void draw_row(const canvas *page, const preview *picture, int row, size_t top, size_t zoom,
                     double scale) {
    static const char *const rows[2][3] = {{"INPUT", "RESULT", "DIFFERENCE"},
                                           {"REFERENCE", "FITTED", "DIFFERENCE"}};
    static const char *const planes[] = {"XY", "XZ", "YZ"};
    const size_t n = (size_t)picture->size, panel = n * zoom;
    for (size_t plane = 0; plane < 3; plane++) {
        const size_t left = GAP + plane * (panel + GAP);
        char caption[32];
        snprintf(caption, sizeof caption, "%s %s", rows[picture->is_of_a_fit][row], planes[plane]);
        write_caption(page, left, top + GAP, caption);
        for (size_t y = 0; y < panel; y++)
            for (size_t x = 0; x < panel; x++)
                shade(value_at(picture, row, (plane * n + n - 1 - y / zoom) * n + x / zoom) / scale,
                      page->pixels + 3 * ((top + CAPTION + y) * page->width + left + x));
    }
}

bool preview_write(const preview *picture, output *out) {
    const size_t n = (size_t)picture->size, zoom = (LEAST_PANEL + n - 1) / n, panel = n * zoom;
    const bool given[3] = {picture->slices[0], picture->slices[1], picture->slices[0] && picture->slices[1]};
    double scale = 0;
    for (int row = 0; row < 2; row++)
        for (size_t i = 0; given[row] && i < 3 * n * n; i++)
            scale = fmax(scale, isfinite(value_at(picture, row, i)) ? fabs(value_at(picture, row, i)) : 0);
    canvas page = {3 * (panel + GAP) + GAP, (given[2] ? 3 : 1) * (panel + CAPTION) + GAP};
    page.pixels = malloc(3 * page.width * page.height);
    if (!page.pixels)
        return NO_MEMORY();
    memset(page.pixels, BACKGROUND, 3 * page.width * page.height);
    for (size_t row = 0, top = 0; row < 3; row++)
        if (given[row]) {
            draw_row(&page, picture, (int)row, top, zoom, scale);
            top += panel + CAPTION;
        }
    png_image image = {
        .version = PNG_IMAGE_VERSION, .width = page.width, .height = page.height, .format = PNG_FORMAT_RGB};
    errno = EIO;
    const bool ok =
        png_image_write_to_stdio(&image, out->file, 0, page.pixels, 0, NULL) || output_failed(out);
    free(page.pixels);
    return ok;
}
