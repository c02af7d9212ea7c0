#include "atsc/equalize/feedback_equalizer.h"

#include "atsc/equalize/feedback_search.h"
#include "atsc/standard.h"
#include "core/numbers.h"

#include <Eigen/Core>

#include <utility>

namespace gr::chanest::kernel::atsc
{
namespace
{
constexpr int most_feedback = 1024;
}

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
    const Eigen::ArrayXf some = Eigen::ArrayXf::Map(&power[4], d_bins / 8, Eigen::InnerStride<8>());
    return symbol_energy / std::exp((1 + symbol_energy * some).log().mean());
}

void feedback_equalizer::equalise(const aligned<gr_complex>& matched, const aligned<float>& power,
                                  const std::vector<uint8_t>& roles, aligned<float>& decided)
{
    // Factor 1 + Es power into gain |B|², with B causal and monic, by way of the cepstrum.
    auto spectrum = Eigen::ArrayXcf::Map(d_spectrum.data(), d_bins),
         factor = Eigen::ArrayXcf::Map(d_factor.data(), d_bins);
    Eigen::ArrayXf whole = 1 + symbol_energy * Eigen::ArrayXf::Map(power.data(), d_bins);
    whole[0] = whole[1]; // the pilot's bin is empty
    spectrum = (whole.log() / d_symbols).eval().cast<gr_complex>();
    d_fourier.inverse(d_spectrum, d_time);
    const float gain = std::exp(std::exchange(d_time[0], 0));
    std::fill(d_time.begin() + d_symbols / 2, d_time.end(), 0);
    d_fourier.forward(d_time, d_factor);
    const Eigen::ArrayXf angle = factor.imag(), size = (whole / gain).sqrt() / d_symbols;
    factor.real() = (size * angle.cos()).eval();
    factor.imag() = (size * angle.sin()).eval();

    spectrum =
        Eigen::ArrayXcf::Map(matched.data(), d_bins) * factor * (symbol_energy / whole).eval();
    d_fourier.inverse(d_spectrum, d_time);
    d_fourier.inverse(d_factor, d_feedback);

    // Leave out the last taps while what they would cancel is well under the noise.
    const float noise = symbol_energy / gain;
    int taps = most_feedback;
    for (float left = 0;
         taps > search_depth && (left += std::pow(d_feedback[taps], 2.f)) < 0.05f / gain;)
        taps--;
    taps = round_up(taps, 16);
    std::reverse(&d_feedback[1], &d_feedback[taps + 1]);
    search_with_feedback(d_time.data(), roles.data(), d_symbols, &d_feedback[1], taps,
                         std::max(noise, 0.2f), decided.data());
}

} // namespace gr::chanest::kernel::atsc
