// A C++ host that asks for clFFT where it would abort or print, and gets right answers all the same.
// With an argument it sets a global locale that groups digits. Otherwise its driver must be limited.
#include <ballharm/ballharm.h>

#include <cmath>
#include <cstdio>
#include <locale>
#include <vector>

// It has no name, so the C locale knows nothing of it.
struct grouped : std::numpunct<char> {
    std::string do_grouping() const override {
        return "\3";
    }
};

static bool transforms_rightly(bh_context *context, bh_shape shape) {
    const size_t size = 48, voxel = (20 * size + 30) * size + 11, index = 777;
    bh_options options = bh_default_options(size);
    options.precision = BH_SINGLE;
    options.eps = 1e-6;
    options.shape = shape;
    options.fft = BH_FFT_CLFFT;
    options.prepare = BH_PREPARE_TRANSFORM;
    bh_plan *plan = nullptr;
    if (bh_plan_create(context, &options, &plan) != BH_OK)
        return false;
    const size_t count = bh_basis_count(bh_plan_basis(plan));
    std::vector<float> volume(size * size * size), found(count), unit(count);
    std::vector<double> exact(count);
    volume[voxel] = unit[index] = 1;
    bh_plan_info info = {sizeof info};
    bool right = bh_direct_matrix(bh_plan_basis(plan), 1, &voxel, count, nullptr, exact.data()) == BH_OK &&
                 bh_analyze(plan, 1, volume.data(), found.data()) == BH_OK &&
                 bh_synthesize(plan, 1, unit.data(), volume.data()) == BH_OK &&
                 bh_plan_describe(plan, &info) == BH_OK && info.fft == BH_FFT_BUILTIN &&
                 std::abs(volume[voxel] - exact[index]) <= options.eps;
    for (size_t i = 0; i < count; i++)
        right = right && std::abs(found[i] - exact[i]) <= options.eps;
    bh_plan_destroy(plan);
    return right;
}

int main(int argc, char **argv) {
    if (argc > 1)
        std::locale::global(std::locale(std::locale::classic(), new grouped));
    bh_context *context = nullptr;
    const bool right = bh_context_create(nullptr, &context) == BH_OK &&
                       transforms_rightly(context, BH_SHAPE_CPU) && transforms_rightly(context, BH_SHAPE_GPU);
    if (!right)
        std::printf("failed: %s\n", bh_last_error());
    bh_context_destroy(context);
    return right && bh_shutdown() == BH_OK ? 0 : 1;
}
