#include "atsc/channel.h"

#include "core/numbers.h"

namespace gr::chanest::kernel::atsc
{
namespace
{
// Of the transforms: the first power of two that holds the taps.
constexpr int symbols = 2048, samples = samples_of(symbols), edge = band_edge * symbols;
} // namespace

float pulse_shape(double frequency)
{
    return std::sin(pi / 2 *
                    std::clamp((band_edge - std::abs(frequency)) / (rolloff / 2), 0.0, 1.0));
}

void wrap_taps(const gr_complex* taps, aligned<gr_complex>& block, size_t size)
{
    const auto early = block.begin() + size - early_taps;
    std::fill_n(floats(block.data()), 2 * size, 0.f); // as floats, which is several times as quick
    std::copy(taps + early_taps, taps + channel_taps, block.begin());
    std::copy_n(taps, early_taps, early);
}

void unwrap_taps(const aligned<gr_complex>& block, size_t size, gr_complex* taps)
{
    std::copy_n(block.begin(), channel_taps - early_taps,
                std::copy_n(&block[size - early_taps], early_taps, taps));
}

tap_converter::tap_converter()
    : d_samples(samples),
      d_symbols(symbols),
      d_time(symbols),
      d_sample_bins(samples),
      d_symbol_bins(symbols)
{
}

void tap_converter::transform(const Eigen::ArrayXcf& taps)
{
    wrap_taps(taps.data(), d_time, samples);
    d_samples.forward(d_time, d_sample_bins);
}

Eigen::ArrayXcf tap_converter::transform_back()
{
    Eigen::ArrayXcf taps(channel_taps);
    d_samples.inverse(d_sample_bins, d_time);
    unwrap_taps(d_time, samples, taps.data());
    return taps / float(samples);
}

Eigen::ArrayXcf tap_converter::composite(const Eigen::ArrayXcf& taps, int first, int count)
{
    transform(taps);
    std::fill(d_symbol_bins.begin(), d_symbol_bins.end(), 0);
    for (int k = -edge; k <= edge; k++)
        d_symbol_bins[modulo(k + symbols / 4, symbols)] =
            d_sample_bins[modulo(k, samples)] * (pulse_shape(double(k) / symbols) / samples);
    d_symbols.inverse(d_symbol_bins, d_time);
    return Eigen::ArrayXcf::NullaryExpr(
        count, [&](Eigen::Index i) { return d_time[modulo(first + i, symbols)]; });
}

Eigen::ArrayXcf tap_converter::from_paths(const Eigen::ArrayXcf& gains, int first)
{
    std::fill(d_time.begin(), d_time.end(), 0);
    for (int i = 0; i < gains.size(); i++)
        d_time[modulo(first + i, symbols)] = gains[i];
    d_symbols.forward(d_time, d_symbol_bins);
    std::fill(d_sample_bins.begin(), d_sample_bins.end(), 0);
    for (int k = -edge; k <= edge; k++) // a path of gain 1 has a composite pulse that peaks at 1
        d_sample_bins[modulo(k, samples)] =
            d_symbol_bins[modulo(k + symbols / 4, symbols)] *
            float(pulse_shape(double(k) / symbols) * 2 / symbols_per_sample);
    return transform_back();
}

Eigen::ArrayXcf tap_converter::in_band(const Eigen::ArrayXcf& taps)
{
    transform(taps);
    std::fill(&d_sample_bins[edge + 1], &d_sample_bins[samples - edge], 0);
    return transform_back();
}

Eigen::ArrayXcf tap_converter::delay_derivative(const Eigen::ArrayXcf& taps)
{
    transform(taps);
    for (int k = -samples / 2; k < samples / 2; k++)
        d_sample_bins[modulo(k, samples)] *=
            gr_complex(0, std::abs(k) <= edge ? -2 * pi * k / samples : 0);
    return transform_back();
}

} // namespace gr::chanest::kernel::atsc
