#pragma once

#include <gnuradio/chanest/api.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::chanest::kernel
{

/*!
 * \brief The most likely sequence of ±1 symbols behind a matched filter, by Ungerboeck's metric.
 *
 * It maximises the sum over n of a[n] (z[n] - Σ s[k] a[n - k]), k from 1, where z is the matched
 * filter's output and s the channel's autocorrelation. The cost does not depend on how many
 * antennas, or parts of a sample, were summed into z and s.
 */
class CHANEST_API viterbi_equalizer
{
public:
    static constexpr int max_memory = 10;

    /*!
     * \param correlation s[1] to s[memory]
     * \param known for each symbol its value, or 0 if it is to be found
     */
    void detect(const float* matched, const int8_t* known, size_t count, const float* correlation,
                int memory, float* symbols);

private:
    std::vector<float> d_interference;
    std::vector<uint64_t> d_choices;
};

} // namespace gr::chanest::kernel
