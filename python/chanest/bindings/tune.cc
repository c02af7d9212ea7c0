#include "bindings.h"

#include <gnuradio/chanest/kernel/resampler.h>
#include <gnuradio/chanest/kernel/sample_reader.h>
#include <gnuradio/chanest/kernel/window_cutter.h>

using namespace gr::chanest::kernel;

//! A row for each of `starts`, with the carrier that `phases` and `frequencies` give it.
static array<gr_complex> cut_windows(const array<gr_complex>& samples, gr_complex dc,
                                     double dc_frequency, const array<int64_t>& starts,
                                     const array<double>& phases, const array<double>& frequencies,
                                     size_t length, bool fold)
{
    const size_t count = starts.size();
    if (phases.size() != starts.size() || frequencies.size() != starts.size())
        throw py::value_error("each window needs a start, a phase and a frequency");
    const window_cutter cutter{samples.data(), samples.size(), dc, dc_frequency};
    const auto cut = fold ? &window_cutter::fold : &window_cutter::cut;
    array<gr_complex> windows({count, length});
    gr_complex* out = windows.mutable_data();
    {
        py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; i++)
            (cutter.*cut)(starts.data()[i], length, {phases.data()[i], frequencies.data()[i]},
                          out + i * length);
    }
    return windows;
}

void bind_tune(py::module_& m)
{
    m.def("cut_windows", cut_windows);

    py::class_<sample_reader>(m, "SampleReader")
        .def(py::init<double, double>(), "pass_edge"_a, "stop_edge"_a)
        .def_property_readonly("reach", &sample_reader::reach)
        .def("read",
             [](const sample_reader& self, const array<gr_complex>& samples, double position,
                double step, double phase, double frequency, size_t count) {
                 array<gr_complex> out(count);
                 gr_complex* first = out.mutable_data();
                 {
                     py::gil_scoped_release unlocked;
                     self.read(samples.data(), samples.size(), position, step, {phase, frequency},
                               count, first);
                 }
                 return out;
             });

    py::class_<resampler>(m, "Resampler")
        .def(py::init<double, double, double>(), "step"_a, "frequency"_a = 0.0, "passband"_a = 0.9)
        .def(py::init<double, double, double, double>(), "step"_a, "frequency"_a, "pass_edge"_a,
             "stop_edge"_a)
        .def(
            "process",
            [](resampler& self, const array<gr_complex>& samples, bool last) {
                std::vector<gr_complex> out;
                {
                    py::gil_scoped_release unlocked;
                    out = self.process(samples.data(), samples.size(), last);
                }
                return to_array(out);
            },
            "samples"_a, "last"_a = false);
}
