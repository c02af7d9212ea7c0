#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>

#include <memory>
#include <vector>

namespace gr::chanest::kernel
{

/*!
 * \brief Measures noise in the samples that only training symbols reach, y[Nc] to y[N - Na - 1].
 *
 * Özen et al. take the residual of the thresholded estimate, which holds that estimate's error too.
 * Here the strongest taps are fitted afresh to those samples, so that only noise is left.
 */
class CHANEST_API noise_meter
{
public:
    //! \param training as sent, with any mean added
    noise_meter(const std::vector<gr_complex>& training, int taps);

    int taps() const;
    int window() const;

    //! The noise power in one antenna's window, or NaN if fewer than 2 samples are free of data.
    double measure(const gr_complex* window, const gr_complex* taps) const;

private:
    struct tables;
    std::shared_ptr<const tables> d_tables;
};

} // namespace gr::chanest::kernel
