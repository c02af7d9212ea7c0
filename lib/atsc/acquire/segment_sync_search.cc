#include "atsc/acquire/segment_sync_search.h"

#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr double most_clock_error = 130e-6; // wider costs time, in proportion
constexpr int least_segments = 16;          // with fewer, even a clean peak can hardly pass
constexpr float peak_threshold = 28;        // times the mean of P; noise gives 10 to 15
constexpr int frequency_bins = 1024;        // 13 Hz each: three times finer than a field resolves

//! The clock drifts that are tried. Neighbours end half a symbol apart.
struct drift_grid {
    int segments;
    int most_lag = most_clock_error * segments * segment_symbols + 2; //!< symbols to each side

    int lags() const { return 2 * most_lag + 1; }
    int count() const { return 4 * most_lag - 3; }

    //! In symbols per segment.
    double drift(double index) const { return (index - count() / 2) / 2 / segments; }
};

/*!
 * Frequency-domain excision. A tone comes back in every segment as a sync does, and would pass for
 * one. This zeroes even the pilot and lines too weak for tone_canceller, at a cost in signal that
 * a search can bear and the equaliser could not.
 */
void excise_spectral_lines(Eigen::VectorXcf& symbols)
{
    constexpr int size = 4096;         // bins of 2.6 kHz
    constexpr int reference_bins = 12; // to each side: clear of a line's main leakage
    constexpr float line_ratio = 2;    // to the greater of those two
    const fourier transform(size);
    const auto count_from = [&](int start) { return std::min<int>(size, symbols.size() - start); };
    aligned<gr_complex> time(size);
    std::vector<aligned<gr_complex>> spectra;
    Eigen::ArrayXf power = Eigen::ArrayXf::Zero(size), kept(size);
    for (int start = 0; start < symbols.size(); start += size) {
        std::fill(std::copy_n(&symbols[start], count_from(start), time.begin()), time.end(), 0);
        transform.forward(time, spectra.emplace_back(size));
        power += Eigen::ArrayXcf::Map(spectra.back().data(), size).abs2();
    }
    for (int k = 0; k < size; k++)
        kept[k] = power[k] < line_ratio * std::max(power[modulo(k - reference_bins, size)],
                                                   power[modulo(k + reference_bins, size)]);
    for (int start = 0; start < symbols.size(); start += size) {
        aligned<gr_complex>& bins = spectra[start / size];
        Eigen::ArrayXcf::Map(bins.data(), size) *= kept / size;
        transform.inverse(bins, time);
        std::copy_n(time.begin(), count_from(start), &symbols[start]);
    }
}

//! A segment sync through the strong taps of the field sync's correlation, from -path_reach on.
Eigen::VectorXcf expected_segment_sync(const Eigen::VectorXcf& symbols,
                                       const Eigen::VectorXcf& training)
{
    constexpr float weakest_tap = 0.1f; // -10 dB: above the correlation's sidelobes
    Eigen::ArrayXcf taps(2 * path_reach + 1);
    for (int lag = 0; lag < taps.size(); lag++)
        taps[lag] = inner_product(training.data(), &symbols[lag], training_symbols);
    taps = (taps.abs2() > weakest_tap * taps.abs2().maxCoeff()).select(taps, 0);
    Eigen::VectorXcf shaped = Eigen::VectorXcf::Zero(taps.size() + sync_symbols - 1);
    for (int k = 0; k < sync_symbols; k++)
        shaped.segment(k, taps.size()).array() += segment_sync[k] * taps;
    return shaped.stableNormalized();
}

//! c, as lags by segments.
Eigen::ArrayXXcf correlate_segments(const Eigen::VectorXcf& symbols,
                                    const Eigen::VectorXcf& expected, const drift_grid& grid)
{
    const int lags = grid.lags();
    Eigen::ArrayXXcf correlation = Eigen::ArrayXXcf::Zero(lags, grid.segments);
    for (int tap = 0; tap < expected.size(); tap++)
        if (expected[tap] != 0.f)
            for (int segment = 0; segment < grid.segments; segment++)
                correlation.col(segment) +=
                    std::conj(expected[tap]) *
                    symbols.segment((segment + 1) * segment_symbols + tap - grid.most_lag, lags)
                        .array();
    // Back to the channel's centre, where a lag does not rotate the phase.
    for (int lag = 0; lag < lags; lag++)
        correlation.row(lag) *= phasor(-(lag - grid.most_lag) / 4.0);
    return correlation;
}

//! Adds one antenna's share to P, which is frequencies by drifts.
void integrate(const Eigen::ArrayXXcf& correlation, const drift_grid& grid,
               const fourier& transform, Eigen::ArrayXXf& power)
{
    // Interpolation at a fraction u passes 1 - 2 (1 - r) u (1 - u) of the noise, where r, about
    // 2/π, is its correlation between lags.
    constexpr float noise_dip = 0.73f;
    aligned<gr_complex> series(frequency_bins), bins(frequency_bins);
    for (int index = 0; index < grid.count(); index++) {
        for (int segment = 0; segment < grid.segments; segment++) {
            const float lag = grid.most_lag + grid.drift(index) * (segment + 1), u = lag - int(lag);
            const float scale = 1 / std::sqrt(1 - noise_dip * u * (1 - u));
            series[segment] = scale * ((1 - u) * correlation(int(lag), segment) +
                                       u * correlation(int(lag) + 1, segment));
        }
        transform.forward(series, bins);
        power.col(index) += Eigen::ArrayXcf::Map(bins.data(), frequency_bins).abs2();
    }
}

std::optional<tuning> retuned_to_peak(tuning at, const Eigen::ArrayXXf& power,
                                      const drift_grid& grid)
{
    int bin, index;
    const float peak = power.middleCols(1, grid.count() - 2).maxCoeff(&bin, &index);
    if (!(peak > peak_threshold * power.mean()))
        return {};
    index++;
    const auto height = [&](int bins_on, int drifts_on) {
        return std::sqrt(power(modulo(bin + bins_on, frequency_bins), index + drifts_on));
    };
    const double drift = grid.drift(index + peak_offset(height(0, -1), height(0, 0), height(0, 1)));
    const double cycles_per_segment =
        (bin + peak_offset(height(-1, 0), height(0, 0), height(1, 0))) / frequency_bins;
    at.frequency += (at.inverted ? -1 : 1) * std::remainder(cycles_per_segment, 1) /
                    (segment_symbols * at.step);
    at.step *= 1 + drift / segment_symbols;
    return at;
}

} // namespace

std::optional<tuning> confirm_by_segment_syncs(const front_end& input, const tuning& at,
                                               const Eigen::VectorXcf& training)
{
    const double held_symbols = (input.store.end() - at.position) / at.step;
    const int segments = std::min<double>(data_segments, held_symbols / segment_symbols - 2);
    if (segments < least_segments)
        return {};
    const drift_grid grid{segments};
    const fourier transform(frequency_bins);
    Eigen::ArrayXXf power = Eigen::ArrayXXf::Zero(frequency_bins, grid.count());
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        Eigen::VectorXcf symbols =
            input.read_symbols(antenna, at, -path_reach, (segments + 3) * segment_symbols);
        symbols *= float(1 / std::sqrt(energy(symbols.data(), symbols.size()) + 1e-60));
        excise_spectral_lines(symbols);
        const Eigen::VectorXcf expected = expected_segment_sync(symbols, training);
        integrate(correlate_segments(symbols, expected, grid), grid, transform, power);
    }
    return retuned_to_peak(at, power, grid);
}

} // namespace gr::chanest::kernel::atsc
