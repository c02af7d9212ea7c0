#include "atsc/track/sync_tracker.h"

#include "atsc/acquire/path_fit.h"
#include "atsc/channel.h"
#include "core/numbers.h"

#include <numeric>

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int span = atsc_whole_precursors + atsc_whole_postcursors + 1;
constexpr int window = span + training_symbols, size = circular_convolver::size;
constexpr float sync_energy = sync_level * sync_level * training_symbols;

// Those with no derivation are empirical; tests/atsc/test_surroundings.py checks them on weak
// signals.
constexpr int memory = 16;            // fields, in the average power of each tap
constexpr int first_passes = 4;       // over the first sync, with no paths to start from
constexpr float reserved_gain = 0.6f; // more would diverge at the peaks of a channel
constexpr float path_gain = 0.4f;     // by which the paths follow each estimate
constexpr double clock_gain = 0.1, carrier_gain = 0.2; // β, once 1/n has fallen to it; α is 1
constexpr int farthest_slip = 4;                       // symbols in a field: 15 ppm
constexpr float presence_threshold = 16; // |pᴴh|² over its variance: noise passes exp(-16) of times
constexpr int pulse_reach = 3;           // taps to each side of one that holds a path
constexpr float fixed_error_db = -27;    // from the other symbols near a sync that repeat

// The taps' error.
constexpr int variance_reach = 96; // taps to each side, over which it is measured
constexpr float outlier_ratio = 7; // to the variance: exp(-7) of noise taps are left out
constexpr int variance_passes = 3; // each uncovers weaker paths

// A mean of n noise powers seldom exceeds 1 + a / √n + b / n times their variance: the form of
// Bernstein's bound, with a Gaussian and an exponential tail.
constexpr float gaussian_tail = 6, exponential_tail = 7;

// The noise is measured in the samples that the least data reaches.
constexpr int least_quiet_samples = 320; // which give it to 0.3 dB
constexpr float quiet_data_share =
    0.1f; // of their power; more are taken while the data is under it
constexpr float least_noise_share = 0.3f; // of their power, since the data's is only an estimate
constexpr float most_fitted_share = 0.5f; // of the noise, that the paths are taken to have absorbed

//! The sums over \p reach values to each side.
Eigen::ArrayXf sliding_sum(const Eigen::ArrayXf& values, int reach)
{
    const int count = values.size();
    Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(count + 1);
    for (int i = 0; i < count; i++)
        sums[i + 1] = sums[i] + values[i];
    return Eigen::ArrayXf::NullaryExpr(count, [&](int i) {
        return sums[std::min(i + reach + 1, count)] - sums[std::max(i - reach, 0)];
    });
}

//! Of each tap's error: the mean power nearby, without the taps that stand out of it.
Eigen::ArrayXf variance_of(const Eigen::ArrayXXcf& taps)
{
    const Eigen::ArrayXf power = taps.abs2().rowwise().mean();
    Eigen::ArrayXf variance = Eigen::ArrayXf::Constant(span, power.mean());
    for (int pass = 0; pass < variance_passes; pass++) {
        const Eigen::ArrayXf is_noise = (power < outlier_ratio * variance).cast<float>();
        variance = sliding_sum(power * is_noise, variance_reach) /
                       sliding_sum(is_noise, variance_reach).max(1) +
                   1e-20f;
    }
    return variance;
}

} // namespace

sync_tracker::sync_tracker(const atsc_settings& settings, const tuning& at, int field)
    : d_antennas(settings.antennas),
      d_at(at),
      d_field(field),
      d_reserved(Eigen::ArrayXf::Zero(reserved_symbols)),
      d_reserved_spectrum(Eigen::ArrayXcf::Zero(size)),
      d_paths(Eigen::ArrayXXcf::Zero(span, d_antennas)),
      d_power(Eigen::ArrayXf::Zero(span))
{
    for (int which = 0; which < 2; which++)
        d_syncs[which] = d_convolver.spectrum(
            Eigen::ArrayXf::Map(settings.field_syncs[which].data(), training_symbols)
                .cast<gr_complex>());
}

Eigen::ArrayXXcf sync_tracker::read(const front_end& input)
{
    Eigen::ArrayXXcf samples(window, d_antennas);
    for (int antenna = 0; antenna < d_antennas; antenna++)
        samples.col(antenna) =
            input.read_less_tuned_pilot(antenna, d_at, -atsc_whole_precursors, window);
    d_gain = 1 / std::sqrt(energy(samples.data(), samples.size()) / samples.size() + 1e-60);
    return samples * d_gain;
}

//! A step of gradient descent on the reserved symbols, normalised as in NLMS.
void sync_tracker::learn_reserved(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths,
                                  float gain)
{
    const Eigen::ArrayXXcf left = residual(samples, paths);
    const float step = gain / (paths.abs2().sum() + 1e-20f);
    for (int antenna = 0; antenna < d_antennas; antenna++)
        d_reserved +=
            step * d_convolver
                       .filter(left.col(antenna),
                               d_convolver.spectrum(paths.col(antenna)).conjugate(), window)
                       .segment(training_symbols, reserved_symbols)
                       .real();
    d_reserved = d_reserved.min(float(sync_level)).max(-float(sync_level));
    Eigen::ArrayXcf placed = Eigen::ArrayXcf::Zero(training_symbols + reserved_symbols);
    placed.tail(reserved_symbols) = d_reserved.cast<gr_complex>();
    d_reserved_spectrum = d_convolver.spectrum(placed);
}

Eigen::ArrayXXcf sync_tracker::residual(const Eigen::ArrayXXcf& samples,
                                        const Eigen::ArrayXXcf& paths)
{
    Eigen::ArrayXXcf left = samples;
    for (int antenna = 0; antenna < d_antennas; antenna++)
        left.col(antenna) -=
            d_convolver.filter(paths.col(antenna), d_syncs[d_field] + d_reserved_spectrum, window);
    return left;
}

Eigen::ArrayXXcf sync_tracker::estimate(const Eigen::ArrayXXcf& samples,
                                        const Eigen::ArrayXXcf& paths)
{
    const Eigen::ArrayXXcf left = residual(samples, paths);
    Eigen::ArrayXXcf taps = paths;
    for (int antenna = 0; antenna < d_antennas; antenna++)
        taps.col(antenna) +=
            d_convolver.filter(left.col(antenna), d_syncs[d_field].conjugate(), span) / sync_energy;
    return taps;
}

//! Move the clock and the carrier to where the known paths match. False if they nowhere do.
bool sync_tracker::align(const Eigen::ArrayXXcf& samples)
{
    const auto match = [&](const Eigen::ArrayXXcf& taps, int slip) {
        const int count = span - 2 * (farthest_slip + 1);
        return (d_paths.middleRows(farthest_slip + 1, count).conjugate() *
                taps.middleRows(farthest_slip + 1 + slip, count))
            .sum();
    };
    Eigen::ArrayXXcf taps = estimate(samples, 0 * d_paths);
    int slip = 0;
    for (int other = -farthest_slip; other <= farthest_slip; other++)
        slip = std::norm(match(taps, other)) > std::norm(match(taps, slip)) ? other : slip;
    const float match_variance = (d_paths.abs2().rowwise().sum() * variance_of(taps)).sum();
    if (!(std::norm(match(taps, slip)) > presence_threshold * match_variance))
        return false;

    if (slip == 0) // the sidelobes would pull the peak
        taps = estimate(samples, d_paths * std::polar(1.f, std::arg(match(taps, 0))));
    const auto height = [&](int step) { return std::abs(match(taps, slip + step)); };
    const double delay = slip + peak_offset(height(-1), height(0), height(1));
    const double cycles = std::arg(match(taps, slip) * quarter_turns(-slip)) / (2 * pi);
    const double sign = d_at.inverted ? -1 : 1, settling = 1.0 / d_fields;
    d_at = d_at.after(delay);
    d_at.phase += sign * cycles;
    d_at.step *= 1 + delay / field_symbols * std::max(clock_gain, settling);
    d_at.frequency +=
        sign * cycles / (field_symbols * d_at.step) * std::max(carrier_gain, settling);
    return true;
}

//! 1 for each tap that holds a path, by its mean power with this estimate's taken in.
Eigen::ArrayXf sync_tracker::find_paths(const Eigen::ArrayXXcf& taps,
                                        const Eigen::ArrayXf& variance)
{
    const float count = std::min(d_fields + 1, memory);
    d_power += (taps.abs2().rowwise().mean() - d_power) / count;
    const float threshold = 1 + gaussian_tail / std::sqrt(count) + exponential_tail / count;
    const Eigen::ArrayXf is_path = (d_power > threshold * variance).cast<float>();
    return (sliding_sum(is_path, pulse_reach) > 0.5f).cast<float>();
}

float sync_tracker::noise_in(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths)
{
    const Eigen::ArrayXf profile = paths.abs2().rowwise().mean(), data = data_power(profile);
    const Eigen::ArrayXf left = residual(samples, paths).abs2().rowwise().mean();
    std::vector<int> order(window);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return data[a] < data[b]; });
    float total = 0, of_data = 0;
    int count = 0;
    for (; count < window &&
           (count < least_quiet_samples || data[order[count]] < quiet_data_share * total / count);
         count++) {
        total += left[order[count]];
        of_data += data[order[count]];
    }
    const float fitted =
        std::min<float>((profile > 0).count() / float(training_symbols), most_fitted_share);
    return std::max(total - of_data, least_noise_share * total) / count / (1 - fitted) + 1e-9f;
}

//! The unbiased MMSE-DFE's: exp(mean log(1 + SNR(f))) - 1.
float sync_tracker::ideal_mer(const Eigen::ArrayXXcf& paths, float noise)
{
    Eigen::ArrayXf snr = Eigen::ArrayXf::Zero(size);
    for (int antenna = 0; antenna < d_antennas; antenna++)
        snr += d_convolver.spectrum(paths.col(antenna)).abs2() * (symbol_energy / 2 / noise);
    const int edge = rolloff / 4 * size; // the band's ends are left out, where the pulse falls
    return std::exp(snr.segment(edge, size / 2 - 2 * edge).log1p().mean()) - 1;
}

//! At the input's level.
cir sync_tracker::to_cir(Eigen::ArrayXXcf taps, const Eigen::ArrayXf& variance) const
{
    cir out;
    taps /= d_gain;
    out.taps.assign(taps.data(), taps.data() + taps.size());
    for (const float each : variance)
        out.variance.push_back(each / d_gain / d_gain);
    out.antennas = d_antennas;
    out.first_delay = -atsc_whole_precursors;
    out.method = "correlation";
    out.spur_db = fixed_error_db;
    return out;
}

//! Takes an aligned sync into the paths and the reserved symbols.
std::optional<sync_tracker::measurement> sync_tracker::update(const Eigen::ArrayXXcf& samples)
{
    Eigen::ArrayXXcf taps = estimate(samples, d_paths);
    for (int pass = 0; pass < (d_fields ? 0 : first_passes); pass++) {
        d_paths = taps.colwise() * find_paths(taps, variance_of(taps)).cast<gr_complex>();
        learn_reserved(samples, d_paths, reserved_gain);
        taps = estimate(samples, d_paths);
    }
    const Eigen::ArrayXf variance = variance_of(taps), is_path = find_paths(taps, variance);
    const Eigen::ArrayXXcf paths = taps.colwise() * is_path.cast<gr_complex>();
    d_paths = (d_paths == 0.f).select(paths, d_paths + path_gain * (paths - d_paths)).colwise() *
              is_path.cast<gr_complex>();
    d_fields++;
    learn_reserved(samples, paths, std::max(reserved_gain / d_fields, 1.f / memory));

    const float gain = paths.abs2().sum() / d_antennas - (variance * is_path).sum();
    if (!(gain > 0))
        return {};
    // The matched filter passes half the symbol rate of noise, and 97% of the signal.
    const float noise = noise_in(samples, paths);
    const float snr = symbol_energy * gain / (1 - rolloff / 4) / (noise * 4 * band_edge);
    measurement made{to_cir(std::move(taps), variance), d_at, snr, ideal_mer(paths, noise)};
    made.estimate.snr_db = decibels(snr);
    made.estimate.error_db = decibels(variance.sum() / gain);
    return made;
}

std::optional<sync_tracker::measurement> sync_tracker::measure(const front_end& input)
{
    std::optional<measurement> made;
    if (d_fields == 0 || align(read(input)))
        made = update(read(input));
    d_at = d_at.after(field_symbols);
    d_field ^= 1;
    return made;
}

} // namespace gr::chanest::kernel::atsc
