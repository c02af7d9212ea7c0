#include "bindings.h"

#include <gnuradio/chanest/kernel/resampler.h>
#include <gnuradio/chanest/kernel/viterbi_equalizer.h>

using namespace gr::chanest::kernel;

void bind_tune(py::module_& m)
{
    py::class_<resampler>(m, "Resampler")
        .def(py::init<double, double>(), "step"_a, "frequency"_a = 0.0)
        .def(
            "process",
            [](resampler& self, const array<gr_complex>& samples, bool last) {
                return to_array(self.process(samples.data(), samples.size(), last));
            },
            "samples"_a, "last"_a = false);

    m.def("viterbi_equalize", [](const array<float>& matched, const array<int8_t>& known,
                                 const array<float>& correlation) {
        if (known.size() != matched.size())
            throw py::value_error("known must have one value for each symbol");
        array<float> symbols(matched.size());
        viterbi_equalizer().detect(matched.data(), known.data(), matched.size(), correlation.data(),
                                   correlation.size(), symbols.mutable_data());
        return symbols;
    });
}
