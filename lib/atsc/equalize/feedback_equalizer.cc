#include "atsc/equalize/feedback_equalizer.h"

#include "atsc/equalize/feedback_search.h"
#include "atsc/standard.h"
#include "core/numbers.h"

#include <utility>

namespace gr::chanest::kernel::atsc
{
namespace
{
constexpr int most_feedback = 1024;      // taps: 95 us
constexpr float neglected_share = 0.05f; // of the noise, that dropped taps may add: 0.2 dB
constexpr float least_noise = 0.2f;      // 20 dB; told of less, the search would prune too early
} // namespace

feedback_equalizer::feedback_equalizer(int symbols)
    : d_symbols(symbols),
      d_bins(symbols / 2 + 1),
      d_fourier(symbols),
      d_spectrum(d_bins),
      d_factor(d_bins),
      d_time(symbols),
      d_feedback(symbols)
{
}

float feedback_equalizer::ideal_noise(const aligned<float>& power) const
{
    constexpr int stride = 8; // P is smooth over this many bins
    const Eigen::ArrayXf some =
        Eigen::ArrayXf::Map(&power[stride / 2], d_bins / stride, Eigen::InnerStride<stride>());
    return symbol_energy / std::exp((1 + symbol_energy * some).log().mean());
}

//! Puts B, scaled for an inverse transform, in d_factor. Returns γ.
float feedback_equalizer::factorise(const Eigen::ArrayXf& whole)
{
    Eigen::ArrayXcf::Map(d_spectrum.data(), d_bins) =
        (whole.log() / d_symbols).eval().cast<gr_complex>();
    d_fourier.inverse(d_spectrum, d_time);
    const float gain = std::exp(std::exchange(d_time[0], 0));
    std::fill(d_time.begin() + d_symbols / 2, d_time.end(), 0);
    d_fourier.forward(d_time, d_factor);
    auto factor = Eigen::ArrayXcf::Map(d_factor.data(), d_bins);
    const Eigen::ArrayXf angle = factor.imag(), magnitude = (whole / gain).sqrt() / d_symbols;
    factor.real() = (magnitude * angle.cos()).eval();
    factor.imag() = (magnitude * angle.sin()).eval();
    return gain;
}

//! Leaves out the last feedback taps while what they would cancel is well under the noise.
int feedback_equalizer::significant_taps(float gain) const
{
    int taps = most_feedback;
    for (float dropped = 0; taps > search_depth &&
                            (dropped += std::pow(d_feedback[taps], 2.f)) < neglected_share / gain;)
        taps--;
    return round_up(taps, feedback_multiple);
}

void feedback_equalizer::equalise(const aligned<gr_complex>& matched, const aligned<float>& power,
                                  const std::vector<uint8_t>& roles, aligned<float>& decided)
{
    Eigen::ArrayXf whole = 1 + symbol_energy * Eigen::ArrayXf::Map(power.data(), d_bins);
    whole[0] = whole[1]; // the pilot's bin is empty
    const float gain = factorise(whole);
    Eigen::ArrayXcf::Map(d_spectrum.data(), d_bins) =
        Eigen::ArrayXcf::Map(matched.data(), d_bins) *
        Eigen::ArrayXcf::Map(d_factor.data(), d_bins) * (symbol_energy / whole).eval();
    d_fourier.inverse(d_spectrum, d_time);
    d_fourier.inverse(d_factor, d_feedback);

    const int taps = significant_taps(gain);
    std::reverse(&d_feedback[1], &d_feedback[taps + 1]);
    search_with_feedback(d_time.data(), roles.data(), d_symbols, &d_feedback[1], taps,
                         std::max(symbol_energy / gain, least_noise), decided.data());
}

} // namespace gr::chanest::kernel::atsc
