// Uses of the kernels' headers that compiled with version 0.1.0, and must go on doing so.
#include <gnuradio/chanest/kernel/training_detector.h>

#include <iostream>
#include <random>

using namespace gr::chanest::kernel;

int main()
{
    constexpr int length = 127, start = 200, cut = 260;
    std::minstd_rand random(1);
    std::vector<int8_t> signs(1000);
    for (int8_t& sign : signs)
        sign = random() % 2 ? 1 : -1;
    const std::vector<gr_complex> samples(signs.begin(), signs.end());

    detector_settings settings;
    settings.training.assign(&samples[start], &samples[start + length]);
    delta_correlator correlator(settings.training, 1, false);
    const delta_correlator::sums& sums = correlator.sum(signs.data(), nullptr, start + 1);
    const std::vector<int32_t> real = sums.real, terms = sums.terms;
    std::cout << "sum " << real[start] << " of " << terms[start] << "\n";

    const auto finish = [&](training_detector& detector, const char* name) {
        detector.push(reinterpret_cast<const float*>(&samples[cut]), samples.size() - cut);
        detector.flush();
        for (const gr::chanest::cir& found : detector.take())
            std::cout << name << " finds " << found.sample << "\n";
    };
    training_detector original(settings);
    original.push(reinterpret_cast<const float*>(samples.data()), cut);
    training_detector copy = original;
    finish(original, "the original");
    finish(copy, "its copy");
}
