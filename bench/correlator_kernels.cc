// The real δ-signed kernel beside GNU Radio's FFT filter, which Python cannot call as a kernel.
// Prints the least CPU seconds that each took for the same samples, ours first.
#include <gnuradio/chanest/kernel/delta_correlator.h>
#include <gnuradio/filter/fft_filter.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <random>

constexpr int passes = 200;   // in one timing, to be long beside the clock's step
constexpr int rounds = 9;     // of which the quickest is the least disturbed
constexpr float delta = 0.6f; // about 0.8 λ, as λ is 0.8 for noise of unit variance

template <typename Work>
static double cpu_seconds(Work work)
{
    const std::clock_t start = std::clock();
    for (int pass = 0; pass < passes; pass++)
        work();
    return double(std::clock() - start) / CLOCKS_PER_SEC;
}

int main()
{
    constexpr int symbols = 511;
    std::mt19937 random(1);
    std::normal_distribution<float> noise;
    std::vector<float> training(symbols);
    std::generate(training.begin(), training.end(), [&] { return random() & 1 ? 1 : -1; });

    gr::chanest::kernel::delta_correlator ours({training.begin(), training.end()}, 1, false);
    gr::filter::kernel::fft_filter_fff theirs(1, training);
    const int lags = 64 * theirs.set_taps(training); // whole blocks, as the filter needs
    std::vector<float> samples(lags + symbols - 1), out(samples.size());
    std::generate(samples.begin(), samples.end(), [&] { return noise(random); });

    const auto correlate = [&] {
        ours.correlate(samples.data(), samples.size(), delta, out.data());
    };
    const auto filter = [&] { theirs.filter(lags, samples.data(), out.data()); };
    double our_time = 1e9, their_time = 1e9;
    for (int round = 0; round < rounds; round++) {
        our_time = std::min(our_time, cpu_seconds(correlate));
        their_time = std::min(their_time, cpu_seconds(filter));
    }
    std::printf("%g %g\n", our_time, their_time);
}
