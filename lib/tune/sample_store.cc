#include "tune/sample_store.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#include <algorithm>

namespace gr::chanest::kernel
{
namespace
{

// The blocks lie on a fixed grid, so that buffer sizes cannot matter. The signal's own mean over
// one block is 34 dB down even for GSM.
constexpr double block_seconds = 0.01;
constexpr int memory_blocks = 16;      // a time constant of 0.16 s: a notch about 1 Hz to each side
constexpr float max_magnitude = 1e12f; // the receivers square the samples in single precision

size_t count_zeros(const gr_complex* samples, size_t count)
{
    const float* values = floats(samples);
    uint32_t zeros = 0;
    for (size_t i = 0; i < 2 * count; i += 2) // with no branch, so that it is vectorised
        zeros += (values[i] == 0) & (values[i + 1] == 0);
    return zeros;
}

} // namespace

sample_store::sample_store(int antennas, double sample_rate)
    : d_block_length(sample_rate * block_seconds), d_antennas(antennas)
{
}

void sample_store::push(const gr_complex* const* antennas, size_t count)
{
    for (antenna& each : d_antennas)
        each.samples.append(*antennas++, count);
    while (d_antennas[0].samples.end() - d_end >= int64_t(d_block_length))
        remove_dc(d_block_length);
}

void sample_store::flush()
{
    if (const size_t pending = d_antennas[0].samples.end() - d_end)
        remove_dc(pending);
}

void sample_store::restart()
{
    flush();
    for (antenna& each : d_antennas) {
        each.samples.restart(d_end);
        each.weight = 0;
    }
}

void sample_store::forget_before(double index)
{
    for (antenna& each : d_antennas)
        each.samples.forget_before(std::min<double>(index, d_end));
}

double sample_store::blank_share(double first, double last) const
{
    const int64_t from = std::max<int64_t>(first, begin()), to = std::min<int64_t>(last, end());
    if (from >= to)
        return 0;
    size_t blanks = to - from;
    for (int each = 0; each < antennas(); each++)
        blanks = std::min(blanks, count_zeros(at(each, from), to - from));
    return double(blanks) / (to - from);
}

void sample_store::remove_dc(size_t count)
{
    for (antenna& each : d_antennas) {
        gr_complex* samples = each.samples.at(d_end);
        totals total = add_up(samples, count);
        std::vector<size_t> blanks;
        if (!(total.energy < max_magnitude * max_magnitude)) {
            for (size_t i = 0; i < count; i++)
                if (!(std::abs(samples[i].real()) + std::abs(samples[i].imag()) < max_magnitude)) {
                    samples[i] = each.offset;
                    blanks.push_back(i);
                }
            total = add_up(samples, count);
        }
        // An offset above the signal's whole power is pending from a spike, or from another level.
        if (std::norm(each.offset) * count > 2 * total.energy)
            each.weight = 0;
        each.weight = std::min<double>(each.weight + count, memory_blocks * d_block_length);
        each.offset += (total.sum - each.offset * double(count)) / each.weight;
        const gr_complex offset(each.offset);
        for (size_t i = 0; i < count; i++)
            samples[i] -= offset;
        for (const size_t i : blanks)
            samples[i] = 0;
        if (treat)
            treat(samples, count);
    }
    d_end += count;
}

} // namespace gr::chanest::kernel
