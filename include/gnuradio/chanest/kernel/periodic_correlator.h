#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/kernel/window_cutter.h>
#include <gnuradio/gr_complex.h>

#include <memory>
#include <vector>

namespace gr::chanest::kernel
{

//! Circular correlation by FFT, for a period P of any length: c[l] = Σ y[(n + l) mod P] conj x[n].
class CHANEST_API periodic_correlator
{
public:
    //! \param lags how many of c[0], c[1], ... are wanted; at most P
    periodic_correlator(const std::vector<gr_complex>& reference, size_t lags);
    ~periodic_correlator();

    size_t period() const;
    size_t lags() const;

    //! From \p count periods, one after another, to as many rows of lags().
    void correlate(const gr_complex* periods, size_t count, gr_complex* out);

    //! The same for the one period that \p cutter folds from \p start, which is then never stored.
    void correlate_folded(const window_cutter& cutter, int64_t start, oscillator carrier,
                          gr_complex* out);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::chanest::kernel
