#include "atsc/acquire/sync_finder.h"

#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr double farthest_carrier = 60e3; // Hz
constexpr double comb_spacing = 5e3;      // Hz; half of it costs the correlation 0.4 dB
constexpr int comb_teeth = farthest_carrier / comb_spacing;
constexpr double farthest_clock = 130e-6;
constexpr int most_candidates = 3;
constexpr int reach = 600;       // symbols from the strongest path to any other
constexpr float confirming = 28; // the segment syncs' energy over the noise's; noise gives 10 to 15

Eigen::VectorXcf common_training(const atsc_settings& settings)
{
    const auto field = [&](int which) {
        return Eigen::VectorXf::Map(settings.field_syncs[which].data(), training_symbols);
    };
    return ((field(0) + field(1)) / 2).cast<gr_complex>();
}

detector_settings detection_of(const Eigen::VectorXcf& training)
{
    detector_settings settings;
    settings.training.assign(training.begin(), training.end());
    settings.false_alarm = 3e-6; // about one a field, which the segment syncs then refuse
    return settings;
}

void remove_pilot(Eigen::VectorXcf& symbols)
{
    // In short stretches, so that it need not be exactly at 0 Hz.
    constexpr int stretch = 256;
    for (int start = 0; start < symbols.size(); start += stretch) {
        auto part = symbols.segment(start, std::min<int>(stretch, symbols.size() - start)).array();
        part -= part.mean();
    }
}

//! A tone comes back in every segment as a sync does, and would pass for one.
void remove_tones(Eigen::VectorXcf& symbols)
{
    constexpr int size = 4096, apart = 12;
    const fourier transform(size);
    aligned<gr_complex> time(size), bins(size);
    auto spectrum = Eigen::ArrayXcf::Map(bins.data(), size);
    const auto load = [&](int start) {
        const int count = std::min<int>(size, symbols.size() - start);
        std::fill(std::copy_n(&symbols[start], count, time.begin()), time.end(), 0);
        transform.forward(time, bins);
        return count;
    };
    Eigen::ArrayXf power = Eigen::ArrayXf::Zero(size), kept(size);
    for (int start = 0; start < symbols.size(); start += size) {
        load(start);
        power += spectrum.abs2();
    }
    for (int k = 0; k < size; k++)
        kept[k] =
            power[k] < 2 * std::max(power[modulo(k - apart, size)], power[(k + apart) % size]);
    for (int start = 0; start < symbols.size(); start += size) {
        const int count = load(start);
        spectrum *= kept / size;
        transform.inverse(bins, time);
        std::copy_n(time.begin(), count, &symbols[start]);
    }
}

} // namespace

sync_finder::sync_finder(const atsc_settings& settings)
    : d_rate(settings.sample_rate),
      d_nominal{0, d_rate / symbol_rate, 0, settings.offset / d_rate},
      d_training(common_training(settings)),
      d_detector(detection_of(d_training))
{
}

std::optional<tuning> sync_finder::find(const front_end& input, double position,
                                        const std::optional<tuning>& hint, bool thorough)
{
    const auto from_here = [position](tuning at) {
        at.position = position;
        return at;
    };
    std::optional<tuning> found;
    if (hint && (found = try_carriers(input, from_here(*hint), 0)))
        return found;
    const auto by_pilot = find_pilot(input, from_here(d_nominal));
    if (by_pilot && (found = try_carriers(input, *by_pilot, 0)))
        return found;
    tuning centre = from_here(d_nominal);
    for (int side = 0; side < 2 && thorough && !found; side++, centre.inverted = true)
        found = try_carriers(input, centre, comb_teeth);
    return found;
}

std::optional<tuning> sync_finder::find_pilot(const front_end& input, const tuning& nominal)
{
    constexpr int size = 1 << 16, length = size / 2;
    constexpr double bin_hz = symbol_rate / symbols_a_sample / size;
    constexpr int range = farthest_carrier / bin_hz, pilot_bin = symbol_rate / 4 / bin_hz;
    const fourier transform(size);
    aligned<gr_complex> samples(size), bins(size);
    Eigen::ArrayXf power = Eigen::ArrayXf::Zero(size);
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        input.read_samples(antenna, nominal, length, samples.data());
        transform.forward(samples, bins);
        power += (Eigen::ArrayXcf::Map(bins.data(), size) / float(size)).abs2();
    }

    std::optional<tuning> found;
    float clearest = 25; // times the power around it
    d_pilot_hz = NAN;
    for (const int centre : {-pilot_bin, pilot_bin}) {
        const auto around = power.segment(modulo(centre, size) - range, 2 * range + 1);
        int peak;
        const float height = around.segment(1, 2 * range - 1).maxCoeff(&peak);
        if (!(height > clearest * around.mean()))
            continue;
        clearest = height / around.mean();
        const Eigen::Array3f top = around.segment<3>(peak).sqrt();
        d_pilot_hz = (centre - range + peak + 1 + peak_offset(top[0], top[1], top[2])) * bin_hz;
        found = nominal;
        found->inverted = centre > 0;
        found->frequency += (d_pilot_hz - std::copysign(symbol_rate / 4, centre)) / d_rate;
    }
    return found;
}

std::optional<tuning> sync_finder::try_carriers(const front_end& input, const tuning& centre,
                                                int each_side)
{
    constexpr int length = field_symbols + 2 * training_symbols;
    std::vector<candidate> candidates;
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        const Eigen::VectorXcf symbols = input.read_symbols(antenna, centre, 0, length);
        Eigen::VectorXcf turned(length);
        for (int tooth = -each_side; tooth <= each_side; tooth++) {
            const double hertz = tooth * comb_spacing;
            mix(symbols.data(), length, 0, -hertz / symbol_rate, turned.data());
            remove_pilot(turned);
            d_detector.push(floats(turned.data()), length);
            d_detector.flush();
            for (const cir& peak : d_detector.take()) {
                tuning at = centre.after(peak.sample + peak.fraction - d_detected);
                at.frequency += (centre.inverted ? -hertz : hertz) / d_rate;
                candidates.push_back({at, std::norm(peak.taps[0])});
            }
            d_detected += length;
        }
    }
    std::stable_sort(candidates.begin(), candidates.end(),
                     [](auto& a, auto& b) { return a.strength > b.strength; });
    candidates.resize(std::min<size_t>(candidates.size(), most_candidates));

    // Two syncs may be in view, and the earlier one saves a field.
    for (size_t i = 0; i < candidates.size(); i++) {
        const tuning earlier = candidates[i].at.after(-field_symbols);
        for (const candidate& other : candidates)
            if (std::abs(other.at.position - earlier.position) < reach * earlier.step)
                if (const auto found = confirm(input, other.at))
                    return found;
        if (const auto found = confirm(input, candidates[i].at))
            return found;
    }
    return {};
}

//! The strong taps of the plain correlation, from -reach to reach, behind the segment sync.
Eigen::VectorXcf sync_finder::rough_channel(const Eigen::VectorXcf& samples) const
{
    Eigen::ArrayXcf taps(2 * reach + 1);
    for (int lag = 0; lag < taps.size(); lag++)
        taps[lag] = inner_product(d_training.data(), &samples[lag], training_symbols);
    taps = (taps.abs2() > 0.1f * taps.abs2().maxCoeff()).select(taps, 0);
    Eigen::VectorXcf shaped = Eigen::VectorXcf::Zero(taps.size() + sync_symbols - 1);
    for (int k = 0; k < sync_symbols; k++)
        shaped.segment(k, taps.size()).array() += segment_sync[k] * taps;
    return shaped.stableNormalized();
}

std::optional<tuning> sync_finder::confirm(const front_end& input, const tuning& at)
{
    const double left = (input.store.end() - at.position) / at.step;
    const int segments = std::min<double>(data_segments, left / segment_symbols - 2);
    if (segments < 16)
        return {};
    const int drift = farthest_clock * segments * segment_symbols + 2, lags = 2 * drift + 1;

    // Each segment's match with the sync, at each slip of the clock.
    constexpr int size = 1024;
    const fourier transform(size);
    aligned<gr_complex> series(size), bins(size);
    std::vector<Eigen::ArrayXXcf> matches;
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        Eigen::VectorXcf symbols =
            input.read_symbols(antenna, at, -reach, (segments + 3) * segment_symbols);
        symbols *= float(1 / std::sqrt(energy(symbols.data(), symbols.size()) + 1e-60));
        remove_tones(symbols);
        const Eigen::VectorXcf wanted = rough_channel(symbols);
        Eigen::ArrayXXcf& match = matches.emplace_back(Eigen::ArrayXXcf::Zero(lags, segments));
        for (int tap = 0; tap < wanted.size(); tap++)
            if (wanted[tap] != 0.f)
                for (int segment = 0; segment < segments; segment++)
                    match.col(segment) +=
                        std::conj(wanted[tap]) *
                        symbols.segment((segment + 1) * segment_symbols + tap - drift, lags)
                            .array();
        for (int lag = 0; lag < lags;
             lag++) // back to the channel's centre, where slips do not turn it
            match.row(lag) *= phasor(-(lag - drift) / 4.0);
    }

    // Add them up along each slope, at each frequency.
    const int slopes = 4 * drift - 3;
    const auto slope_of = [&](double index) { return (index - slopes / 2) / 2 / segments; };
    Eigen::ArrayXXf power = Eigen::ArrayXXf::Zero(size, slopes);
    for (const Eigen::ArrayXXcf& match : matches)
        for (int index = 0; index < slopes; index++) {
            for (int segment = 0; segment < segments; segment++) {
                const float place = drift + slope_of(index) * (segment + 1),
                            part = place - int(place);
                const float level =
                    1 / std::sqrt(1 - 0.73f * part * (1 - part)); // the same noise at any part
                series[segment] = level * ((1 - part) * match(int(place), segment) +
                                           part * match(int(place) + 1, segment));
            }
            transform.forward(series, bins);
            power.col(index) += Eigen::ArrayXcf::Map(bins.data(), size).abs2();
        }
    int bin, index;
    if (!(power.middleCols(1, slopes - 2).maxCoeff(&bin, &index) > confirming * power.mean()))
        return {};
    index++;
    const auto height = [&](int b, int i) { return std::sqrt(power(modulo(b, size), i)); };
    const double slope = slope_of(
        index + peak_offset(height(bin, index - 1), height(bin, index), height(bin, index + 1)));
    const double turns =
        (bin + peak_offset(height(bin - 1, index), height(bin, index), height(bin + 1, index))) /
        size;

    tuning found = at;
    found.step *= 1 + slope / segment_symbols;
    found.frequency +=
        (at.inverted ? -1 : 1) * std::remainder(turns, 1) / (segment_symbols * at.step);
    return found;
}

} // namespace gr::chanest::kernel::atsc
