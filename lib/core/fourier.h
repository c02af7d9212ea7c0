// FFTW plans that are made at once and round the same way on every run. gr::fft times candidate
// plans, which takes seconds at these sizes and lets the choice differ from run to run.
#pragma once

#include <gnuradio/gr_complex.h>

#include <volk/volk_alloc.hh>

#include <memory>

struct fftwf_plan_s;

namespace gr::chanest::kernel
{

//! Memory aligned as the transforms need it.
template <typename T>
using aligned = volk::vector<T>;

//! Unscaled transforms of one size. Input and output are different aligned buffers.
class fourier
{
public:
    static constexpr size_t alignment = 8; //!< in values, as the widest vectors need it

    explicit fourier(size_t size);

    size_t size() const { return d_size; }
    //! \param first where the input starts, a multiple of \p alignment
    void forward(const aligned<gr_complex>& in, aligned<gr_complex>& out, size_t first = 0) const;
    void inverse(const aligned<gr_complex>& in, aligned<gr_complex>& out) const;

private:
    size_t d_size;
    std::shared_ptr<fftwf_plan_s> d_forward, d_inverse;
    aligned<gr_complex> d_twiddles; //!< of the last stage, if that is not FFTW's
};

//! The same for real values, whose spectra have size / 2 + 1 bins.
class real_fourier
{
public:
    explicit real_fourier(size_t size);

    void forward(const aligned<float>& in, aligned<gr_complex>& out) const;
    void inverse(aligned<gr_complex>& in_destroyed, aligned<float>& out) const;

private:
    std::shared_ptr<fftwf_plan_s> d_forward, d_inverse;
};

} // namespace gr::chanest::kernel
