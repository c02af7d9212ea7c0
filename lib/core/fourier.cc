#include "core/fourier.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

#include <mutex>

namespace gr::chanest::kernel
{
namespace
{

// From this size on, the plans that FFTW makes without timing them have a last stage of so many
// rows that they evict each other from the first-level cache. FFTW then gets four transforms of a
// quarter of the size, and the last stage is one of radix 4. That takes about 0.7 of the time.
constexpr size_t large_size = 8192;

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
    const int parts = size >= large_size && size % 4 == 0 ? 4 : 1, length = size / parts;
    const auto plan = [&](int sign) {
        return make_plan([&] {
            return fftwf_plan_many_dft(1, &length, parts, raw(in), nullptr, parts, 1, raw(out),
                                       nullptr, 1, length, sign, FFTW_ESTIMATE);
        });
    };
    d_forward = plan(FFTW_FORWARD);
    d_inverse = plan(FFTW_BACKWARD);
    for (int part = 1; part < parts; part++)
        for (int k = 0; k < length; k++)
            d_twiddles.push_back(phasor(-double(part * k) / size));
}

void fourier::forward(const aligned<gr_complex>& in, aligned<gr_complex>& out, size_t first) const
{
    fftwf_execute_dft(d_forward.get(), raw(in) + first, raw(out));
    if (!d_twiddles.empty())
        radix_4_stage(d_twiddles.data(), d_twiddles.size() / 3, false, out.data());
}

void fourier::inverse(const aligned<gr_complex>& in, aligned<gr_complex>& out) const
{
    fftwf_execute_dft(d_inverse.get(), raw(in), raw(out));
    if (!d_twiddles.empty())
        radix_4_stage(d_twiddles.data(), d_twiddles.size() / 3, true, out.data());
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
