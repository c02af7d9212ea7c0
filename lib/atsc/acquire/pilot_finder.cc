#include "atsc/acquire/pilot_finder.h"

#include "core/numbers.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int size = 1 << 16, length = size / 2; // 4.9 ms, padded to twice that for the parabola
constexpr double bin_hz = symbol_rate / symbols_per_sample / size;
constexpr float least_prominence = 25; // times the mean around it: exp(-25) of noise bins pass

Eigen::ArrayXf periodogram(const front_end& input, const tuning& at)
{
    const fourier transform(size);
    aligned<gr_complex> samples(size), bins(size);
    Eigen::ArrayXf power = Eigen::ArrayXf::Zero(size);
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        input.read_samples(antenna, at, length, samples.data());
        transform.forward(samples, bins);
        power += (Eigen::ArrayXcf::Map(bins.data(), size) / float(size)).abs2();
    }
    return power;
}

} // namespace

std::optional<double> find_pilot(const front_end& input, const tuning& nominal)
{
    constexpr int range = most_carrier_offset_hz / bin_hz, pilot_bin = symbol_rate / 4 / bin_hz;
    const Eigen::ArrayXf power = periodogram(input, nominal);
    std::optional<double> pilot_hz;
    float prominence = least_prominence;
    for (const int centre : {-pilot_bin, pilot_bin}) {
        const auto around = power.segment(modulo(centre, size) - range, 2 * range + 1);
        int peak;
        const float height = around.segment(1, 2 * range - 1).maxCoeff(&peak);
        if (!(height > prominence * around.mean()))
            continue;
        prominence = height / around.mean();
        const Eigen::Array3f top = around.segment<3>(peak).sqrt();
        pilot_hz = (centre - range + peak + 1 + peak_offset(top[0], top[1], top[2])) * bin_hz;
    }
    return pilot_hz;
}

} // namespace gr::chanest::kernel::atsc
