#pragma once

#include "gsm/burst_detector.h"
#include "tune/interpolator.h"

namespace gr::chanest::kernel::gsm
{

//! Takes bursts out of the stream, one sample a symbol. A tuning here is at a burst's first bit.
class burst_reader
{
public:
    explicit burst_reader(const gsm_settings& settings);

    //! The samples at unit power, and the power that they had. All zero if that is 0.
    std::pair<burst_samples, double> read(const sample_store& store, const tuning& at);

    //! The input that read() uses, up to here.
    double needs(const tuning& at) const
    {
        return at.after(burst_bits + margin).position + d_filter.reach();
    }

    //! The burst within \p range symbols of \p near that best matches a training, if any does.
    std::optional<tuning> locate(const sample_store& store, const tuning& near, int range,
                                 const std::vector<int8_t>& training);

private:
    void read_turned(const sample_store& store, int antenna, const tuning& at, int first, int count,
                     gr_complex* out);

    interpolator d_filter;
};

} // namespace gr::chanest::kernel::gsm
