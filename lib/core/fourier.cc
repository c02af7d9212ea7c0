#include "core/fourier.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

#include <mutex>

namespace gr::chanest::kernel
{
namespace
{

fftwf_complex* raw(const aligned<gr_complex>& values)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<gr_complex*>(values.data()));
}

// FFTW's planner is not thread-safe, and GNU Radio's blocks use it too.
template <typename Planner>
std::shared_ptr<fftwf_plan_s> make_plan(Planner plan)
{
    const std::lock_guard lock(gr::fft::planner::mutex());
    return {plan(), [](fftwf_plan made) {
                const std::lock_guard lock(gr::fft::planner::mutex());
                fftwf_destroy_plan(made);
            }};
}

} // namespace

fourier::fourier(size_t size) : d_size(size)
{
    const aligned<gr_complex> in(size), out(size);
    const auto plan = [&](int sign) {
        return make_plan(
            [&] { return fftwf_plan_dft_1d(size, raw(in), raw(out), sign, FFTW_ESTIMATE); });
    };
    d_forward = plan(FFTW_FORWARD);
    d_inverse = plan(FFTW_BACKWARD);
}

void fourier::forward(const aligned<gr_complex>& in, aligned<gr_complex>& out) const
{
    fftwf_execute_dft(d_forward.get(), raw(in), raw(out));
}

void fourier::inverse(const aligned<gr_complex>& in, aligned<gr_complex>& out) const
{
    fftwf_execute_dft(d_inverse.get(), raw(in), raw(out));
}

real_fourier::real_fourier(size_t size)
{
    aligned<float> time(size);
    const aligned<gr_complex> bins(size / 2 + 1);
    d_forward = make_plan(
        [&] { return fftwf_plan_dft_r2c_1d(size, time.data(), raw(bins), FFTW_ESTIMATE); });
    d_inverse = make_plan(
        [&] { return fftwf_plan_dft_c2r_1d(size, raw(bins), time.data(), FFTW_ESTIMATE); });
}

void real_fourier::forward(const aligned<float>& in, aligned<gr_complex>& out) const
{
    fftwf_execute_dft_r2c(d_forward.get(), const_cast<float*>(in.data()), raw(out));
}

void real_fourier::inverse(aligned<gr_complex>& in_destroyed, aligned<float>& out) const
{
    fftwf_execute_dft_c2r(d_inverse.get(), raw(in_destroyed), out.data());
}

} // namespace gr::chanest::kernel
