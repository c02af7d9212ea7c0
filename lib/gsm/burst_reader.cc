#include "gsm/burst_reader.h"

#include "core/pulses.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

// A root raised cosine leaves noise white at one sample a symbol, and loses almost no signal.
interpolator receive_filter(double sps)
{
    constexpr double rolloff = 0.3, reach = 6.4;
    const auto pulse = [sps](double time) { return root_raised_cosine(time / sps, rolloff) / sps; };
    return {pulse, reach * sps, int(std::ceil(128 / sps))};
}

} // namespace

burst_reader::burst_reader(const gsm_settings& settings)
    : d_filter(receive_filter(settings.sample_rate / symbol_rate))
{
}

void burst_reader::read_turned(const sample_store& store, int antenna, const tuning& at, int first,
                               int count, gr_complex* out)
{
    d_filter.read(store, antenna, at.after(first), count, out);
    for (int i = 0; i < count; i++)
        out[i] *= quarter_turns(-first - i);
}

std::pair<burst_samples, double> burst_reader::read(const sample_store& store, const tuning& at)
{
    burst_samples samples(window, store.antennas());
    for (int antenna = 0; antenna < store.antennas(); antenna++)
        read_turned(store, antenna, at, -margin, window, &samples(0, antenna));
    const double power =
        samples.middleRows<burst_bits>(margin).squaredNorm() / (burst_bits * store.antennas());
    if (!(power > 1e-30))
        return {burst_samples::Zero(window, store.antennas()), 0};
    samples *= float(1 / std::sqrt(power));
    return {samples, power};
}

std::optional<tuning> burst_reader::locate(const sample_store& store, const tuning& near, int range,
                                           const std::vector<int8_t>& training)
{
    const int length = training.size(), lags = 2 * range + taps;
    const Eigen::VectorXcf known = Eigen::Map<const Eigen::VectorX<int8_t>>(training.data(), length)
                                       .cast<float>()
                                       .cast<gr_complex>();
    Eigen::VectorXcf samples(lags + length);
    Eigen::ArrayXd match = Eigen::ArrayXd::Zero(lags);
    double loudest = 0;
    for (int antenna = 0; antenna < store.antennas(); antenna++) {
        const int first = (burst_bits - length) / 2 - range - gsm_reach;
        read_turned(store, antenna, near, first, samples.size(), samples.data());
        double power = 0;
        for (int lag = 0; lag < lags; lag++) {
            match[lag] += std::norm(gr_complexd(known.dot(samples.segment(lag, length))));
            power = std::max(power, energy(&samples[lag], length));
        }
        loudest += power * length;
    }

    // The centre of the paths that stand out, around the strongest.
    int peak;
    if (!(match.segment(gsm_reach, 2 * range + 1).maxCoeff(&peak) > 0.08 * loudest))
        return {};
    const Eigen::ArrayXd paths =
        (match.segment(peak, taps) - 0.15 * match[peak + gsm_reach]).max(0);
    const double centre =
        (paths * Eigen::ArrayXd::LinSpaced(taps, -gsm_reach, gsm_reach)).sum() / paths.sum();
    return near.after(peak - range + centre);
}

} // namespace gr::chanest::kernel::gsm
