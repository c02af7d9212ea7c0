// Takes bursts out of the stream: mixes down, filters, resamples to one sample per symbol, and
// derotates by j⁻ⁿ. A tuning here is at a burst's first bit.
#pragma once

#include "gsm/burst_model.h"
#include "tune/interpolator.h"

#include <optional>

namespace gr::chanest::kernel::gsm
{

class burst_reader
{
public:
    explicit burst_reader(const gsm_settings& settings);

    //! The samples at unit power, and the power that they had. All zero if that is 0.
    std::pair<burst_samples, double> read(const sample_store& store, const tuning& at) const;

    //! The input that read() uses, up to here.
    double needs(const tuning& at) const
    {
        return at.after(burst_bits + margin).position + d_filter.reach();
    }

    //! The burst within \p range symbols of \p near, by cross-correlation with its training.
    std::optional<tuning> locate(const sample_store& store, const tuning& near, int range,
                                 const std::vector<int8_t>& training) const;

private:
    void read_derotated(const sample_store& store, int antenna, const tuning& at, int first,
                        int count, gr_complex* out) const;

    interpolator d_filter;
};

} // namespace gr::chanest::kernel::gsm
