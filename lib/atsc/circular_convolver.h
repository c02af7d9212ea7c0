// Circular convolution by FFT, long enough for a field sync through the whole span not to wrap.
#pragma once

#include "core/fourier.h"

#include <Eigen/Core>

namespace gr::chanest::kernel::atsc
{

//! Inputs are padded with zeros.
class circular_convolver
{
public:
    static constexpr int size = 4096;

    Eigen::ArrayXcf spectrum(const Eigen::ArrayXcf& values)
    {
        transform(values);
        return Eigen::ArrayXcf::Map(d_bins.data(), size);
    }

    //! The first \p count outputs of the filter that has this frequency response.
    Eigen::ArrayXcf filter(const Eigen::ArrayXcf& values, const Eigen::ArrayXcf& response,
                           int count)
    {
        transform(values);
        Eigen::ArrayXcf::Map(d_bins.data(), size) *= response / float(size);
        d_fourier.inverse(d_bins, d_time);
        return Eigen::ArrayXcf::Map(d_time.data(), count);
    }

private:
    void transform(const Eigen::ArrayXcf& values)
    {
        std::fill(std::copy(values.begin(), values.end(), d_time.begin()), d_time.end(), 0);
        d_fourier.forward(d_time, d_bins);
    }

    fourier d_fourier{size};
    aligned<gr_complex> d_time = aligned<gr_complex>(size), d_bins = d_time;
};

} // namespace gr::chanest::kernel::atsc
