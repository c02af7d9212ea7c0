#include "bindings.h"

#include <gnuradio/chanest/equalizer_filter.h>
#include <gnuradio/chanest/kernel/viterbi_equalizer.h>

using namespace gr::chanest;
using kernel::viterbi_equalizer;

void bind_equalize(py::module_& m)
{
    py::class_<equalizer_filter, stream_block, equalizer_filter::sptr>(m, "equalizer_filter")
        .def(py::init(&equalizer_filter::make), "antennas"_a, "sps"_a);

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
