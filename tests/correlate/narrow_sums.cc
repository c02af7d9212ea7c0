// Prints, for each instruction set, how many of the 16-bit sums differ from the 32-bit ones.
#include <gnuradio/chanest/kernel/delta_correlator.h>
#include <gnuradio/chanest/kernel/vector_target.h>

#include <iostream>
#include <random>

using namespace gr::chanest::kernel;

namespace
{

//! The training stands whole at lag 0. Without zeros, its sum there is the largest that can be.
int differences(size_t symbols, int sps, size_t lags, bool zeros)
{
    std::minstd_rand random(symbols + lags);
    const auto sign = [&] { return zeros ? int(random() % 3) - 1 : random() & 8 ? 1 : -1; };
    std::vector<int8_t> signs_i(symbols * sps + lags), signs_q(signs_i.size());
    for (size_t n = 0; n < signs_i.size(); n++) {
        signs_i[n] = sign();
        signs_q[n] = sign();
    }
    std::vector<gr_complex> training;
    for (size_t k = 0; k < symbols; k++)
        training.emplace_back(signs_i[k * sps], signs_q[k * sps]);

    delta_correlator correlator(training, sps, true);
    const auto& narrow = correlator.sum_aligned<int16_t>(signs_i.data(), signs_q.data(), lags);
    const auto& wide = correlator.sum_aligned<int32_t>(signs_i.data(), signs_q.data(), lags);
    int count = 0;
    for (size_t i = 0; i < lags; i++)
        count += narrow.real[i] != wide.real[i] || narrow.imag[i] != wide.imag[i] ||
                 narrow.terms[i] != wide.terms[i];
    return count;
}

} // namespace

int main()
{
    for (const std::string& target : vector_targets()) {
        set_vector_target(target);
        int count = 0;
        for (const size_t symbols : {1, 16, 511, 8191})
            for (const int sps : {1, 3})
                for (const size_t lags : {1, 17, 100, 4096, 9001})
                    for (const bool zeros : {false, true})
                        count += differences(symbols, sps, lags, zeros);
        std::cout << target << ' ' << count << '\n';
    }
    try {
        differences(8192, 1, 1, false);
    } catch (const std::exception& error) {
        std::cout << error.what() << '\n';
    }
}
