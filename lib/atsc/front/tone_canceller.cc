#include "atsc/front/tone_canceller.h"

#include "atsc/standard.h"
#include "core/numbers.h"
#include "core/vector_math.h"

#include <algorithm>

namespace gr::chanest::kernel::atsc
{
namespace
{

// bench/atsc_impairments.py checks these, with carriers in the band.
constexpr double channel_hz = 6e6;
constexpr double widest_bin_hz = 1600; // about the usual notch, which must cover the error
constexpr double hann_bins = 1.5;      // the window's noise bandwidth
constexpr float line_ratio = 20; // to the median nearby, at both ends: 1 bin of noise in 10^12
constexpr int nearby_bins = 48, line_bins = 4; // to each side
constexpr size_t most_tones = 12;              // each costs two passes over the samples

// The pilot has as much power as 0.8 MHz of the data beside it, or some dB more on a peak of the
// channel. Of the lines within the carrier's range of its two places, the likeliest is left alone,
// and so are those whose notch would reach it.
constexpr double pilot_range_hz = 65e3, usual_pilot_hz = 0.8e6, strongest_pilot_hz = 13e6;
constexpr double widest_notch_hz = 10e3;

constexpr double cell_seconds = 40e-6; // over which a carrier's amplitude is taken as a line
constexpr int usual_cells = 8, least_cells = 2, most_cells = 16; // to each side, in the window

float median(std::vector<float> values)
{
    const auto middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

//! The periodograms of a block's two ends. Bins may be negative.
struct end_spectra {
    Eigen::ArrayXf early, late;

    int wrapped(int bin) const { return bin & (early.size() - 1); }
    float lesser(int bin) const { return std::min(early[wrapped(bin)], late[wrapped(bin)]); }
    float greater(int bin) const { return std::max(early[wrapped(bin)], late[wrapped(bin)]); }

    //! The median power of a bin.
    float floor(int first, int last, int step) const
    {
        // Of exponential variables: the median of one, over that of the greater of two.
        constexpr float median_ratio = 0.565f;
        std::vector<float> some;
        for (int bin = first; bin <= last; bin += step)
            some.push_back(greater(bin));
        return median(some) * median_ratio;
    }

    bool is_local_peak(int bin) const
    {
        for (int step = 1; step <= line_bins; step++)
            if (!(lesser(bin) > lesser(bin - step) && lesser(bin) >= lesser(bin + step)))
                return false;
        return true;
    }

    //! By a parabola through the logarithms.
    double interpolated_peak(int bin) const
    {
        const auto height = [&](int k) { return std::log(early[wrapped(k)] + late[wrapped(k)]); };
        return bin + peak_offset(height(bin - 1), height(bin), height(bin + 1));
    }
};

} // namespace

tone_canceller::tone_canceller(double sample_rate, double centre)
    : d_rate(sample_rate),
      d_centre(centre),
      d_size(1 << int(std::ceil(std::log2(sample_rate / widest_bin_hz)))),
      d_fourier(d_size),
      d_window(Eigen::ArrayXf::LinSpaced(d_size, 0, pi).sin().square() / d_size),
      d_time(d_size),
      d_bins(d_size)
{
}

void tone_canceller::cancel(gr_complex* samples, size_t count)
{
    if (count >= 2 * size_t(d_size))
        for (const tone& each : find(samples, count))
            subtract(each, samples, count);
}

Eigen::ArrayXf tone_canceller::spectrum(const gr_complex* samples)
{
    Eigen::ArrayXcf::Map(d_time.data(), d_size) = Eigen::ArrayXcf::Map(samples, d_size) * d_window;
    d_fourier.forward(d_time, d_bins);
    return Eigen::ArrayXcf::Map(d_bins.data(), d_size).abs2();
}

std::vector<tone_canceller::tone> tone_canceller::find(const gr_complex* samples, size_t count)
{
    constexpr int floor_bins = 64; // to each side, that sample the whole channel's floor
    const end_spectra ends{spectrum(samples), spectrum(samples + count - d_size)};
    const double bin_hz = d_rate / d_size;
    const double to_hz = hann_bins * bin_hz * std::log(2.0); // from a ratio to a median
    const int centre = std::lround(d_centre / bin_hz), half = channel_hz / 2 / bin_hz;
    const float usual = ends.floor(centre - half, centre + half, half / floor_bins);

    std::vector<tone> found;
    double pilot_frequency = NAN, least_mismatch = INFINITY;
    for (int bin = centre - half; bin <= centre + half; bin++) {
        const float peak = ends.lesser(bin);
        if (!(peak > line_ratio * usual) || !ends.is_local_peak(bin))
            continue;
        const float around = ends.floor(bin - nearby_bins, bin + nearby_bins, 1);
        if (peak < line_ratio * around)
            continue;
        const double from_pilot_hz = std::abs(bin * bin_hz - d_centre) - symbol_rate / 4;
        const double equivalent_hz = peak * to_hz / around; // of data, with the line's power
        const double mismatch = std::abs(std::log(equivalent_hz / usual_pilot_hz));
        if (std::abs(from_pilot_hz) < pilot_range_hz && equivalent_hz < strongest_pilot_hz &&
            mismatch < least_mismatch) {
            least_mismatch = mismatch;
            pilot_frequency = double(bin) / d_size;
        }
        found.push_back({ends.interpolated_peak(bin) / d_size,
                         float(peak * to_hz / (usual * channel_hz + 1e-38))});
    }
    const auto is_pilot = [&](const tone& each) {
        return std::abs(each.frequency - pilot_frequency) * d_rate < widest_notch_hz;
    };
    found.erase(std::remove_if(found.begin(), found.end(), is_pilot), found.end());
    std::stable_sort(found.begin(), found.end(),
                     [](const tone& a, const tone& b) { return a.strength > b.strength; });
    found.resize(std::min(found.size(), most_tones));
    return found;
}

//! The carrier's complex amplitude at the cells' edges, from its means over them.
Eigen::ArrayXcf tone_canceller::envelope(const Eigen::ArrayXcf& means, float strength)
{
    const int cells = means.size();
    // What is left of the frequency would bias the phase at the ends, where the window is cut.
    const int apart = std::min(usual_cells, cells - 1), pairs = cells - apart;
    const gr_complexd autocorrelation = means.head(pairs).matrix().cast<gr_complexd>().dot(
        means.tail(pairs).matrix().cast<gr_complexd>());
    const double cycles = std::arg(autocorrelation) / (2 * pi * std::max(apart, 1));
    const int reach = std::clamp<float>(usual_cells / std::sqrt(strength), least_cells, most_cells);
    Eigen::ArrayXcf window(2 * reach + 1), edges(cells + 1);
    for (int k = 0; k < 2 * reach; k++)
        window[k] = phasor(-cycles * (k + 0.5 - reach)) * float(reach - std::abs(k + 0.5 - reach));
    for (int edge = 0; edge <= cells; edge++) {
        const int first = std::max(edge - reach, 0), used = std::min(edge + reach, cells) - first;
        const auto weights = window.segment(first - edge + reach, used);
        edges[edge] = (weights * means.segment(first, used)).sum() / weights.abs().sum();
    }
    return edges;
}

void tone_canceller::subtract(const tone& found, gr_complex* samples, size_t count)
{
    const int cells = std::max<int>(count / (cell_seconds * d_rate), 1);
    const auto start = [&](int cell) { return count * cell / cells; };
    d_mixed.resize(std::max(d_mixed.size(), count));
    mix(samples, count, 0, -found.frequency, d_mixed.data());
    Eigen::ArrayXcf means(cells);
    for (int cell = 0; cell < cells; cell++)
        means[cell] =
            Eigen::ArrayXcf::Map(&d_mixed[start(cell)], start(cell + 1) - start(cell)).mean();
    const Eigen::ArrayXcf edges = envelope(means, found.strength);
    for (int cell = 0; cell < cells; cell++) {
        const int length = start(cell + 1) - start(cell);
        const gr_complex slope = (edges[cell + 1] - edges[cell]) / float(length);
        for (int i = 0; i < length; i++)
            d_mixed[start(cell) + i] -= edges[cell] + slope * (i + 0.5f);
    }
    mix(d_mixed.data(), count, 0, found.frequency, samples);
}

} // namespace gr::chanest::kernel::atsc
