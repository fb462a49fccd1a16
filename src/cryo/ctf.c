#include "cryo/ctf.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>

/* A defocus below this many angstroms, unless it is 0, can only be in micrometres. */
#define LEAST_DEFOCUS 20

bh_status bh_ctf_check(const bh_ctf *ctf, size_t index) {
    if (!ctf)
        return BH_NULL_ARGUMENT("ctf");
    const struct {
        const char *name, *unit;
        double value, least, most;
    } limits[] = {
        {"pixel size", " angstroms", ctf->pixel_size, 0.05, 1e4},
        {"defocus", " angstroms", ctf->defocus_u, -1e6, 1e6},
        {"second defocus", " angstroms", ctf->defocus_v, -1e6, 1e6},
        {"angle of astigmatism", " degrees", ctf->astigmatism_degrees, -1e6, 1e6},
        {"voltage", " kV", ctf->voltage, 10, 5000},
        {"spherical aberration", " mm", ctf->spherical_aberration, -100, 100},
        {"amplitude contrast", "", ctf->amplitude_contrast, 0, 1},
        {"phase shift", " degrees", ctf->phase_shift_degrees, -1e6, 1e6},
        /* Sharpening is limited to a factor of e^20 at Nyquist. */
        {"B-factor", " square angstroms", ctf->b_factor, -320 * ctf->pixel_size * ctf->pixel_size, 1e8},
        {"CTF scale factor", "", ctf->scale, -1e6, 1e6},
    };
    for (size_t i = 0; i < BH_LENGTH(limits); i++)
        if (!(limits[i].value >= limits[i].least && limits[i].value <= limits[i].most))
            return BH_BAD_ARGUMENT("the %s of image %zu is %g: it must be finite, and from %g to %g%s",
                                   limits[i].name, index, limits[i].value, limits[i].least, limits[i].most,
                                   limits[i].unit);
    const double defocus = fmax(fabs(ctf->defocus_u), fabs(ctf->defocus_v));
    if (defocus > 0 && defocus < LEAST_DEFOCUS)
        return BH_BAD_ARGUMENT("the defocus of image %zu is %g, which can only be in micrometres or metres: "
                               "give it in angstroms",
                               index, defocus);
    if (ctf->scale == 0)
        return BH_BAD_ARGUMENT("the CTF scale factor of image %zu is 0: give 1 for none", index);
    return BH_OK;
}

/* As the sum of two reals of the plan's precision. */
static void put_split(const bh_workspace *work, double value, double *at) {
    at[0] = work->real_size == sizeof(float) ? (float)value : value;
    at[1] = value - at[0];
}

void bh_describe_ctf(const bh_workspace *work, int size, bh_axes axes, const bh_ctf *ctf, double *terms) {
    const double volts = 1000 * ctf->voltage,
                 wavelength = 12.2643247 / sqrt(volts * (1 + 0.978466e-6 * volts));
    const double square = pow(size * ctf->pixel_size, -2), angle = ctf->astigmatism_degrees * BH_PI / 90;
    const double mean = wavelength * square * (ctf->defocus_u + ctf->defocus_v) / 4,
                 deviation = wavelength * square * (ctf->defocus_u - ctf->defocus_v) / 4;
    const double along_p = deviation * cos(angle) * (axes == BH_AXES_XYZ ? 1 : -1);
    put_split(work, mean + along_p, terms + CTF_PP);
    put_split(work, 2 * deviation * sin(angle), terms + CTF_PQ);
    put_split(work, mean - along_p, terms + CTF_QQ);
    put_split(work, -1e7 * ctf->spherical_aberration * pow(wavelength, 3) * square * square / 4,
              terms + CTF_FOURTH);
    terms[CTF_PHASE] =
        remainder(asin(ctf->amplitude_contrast) / (2 * BH_PI) + ctf->phase_shift_degrees / 360, 1);
    terms[CTF_SCALE] = ctf->scale;
    terms[CTF_DECAY] = ctf->b_factor * square / 4;
}
