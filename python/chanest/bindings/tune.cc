#include "bindings.h"

#include <gnuradio/chanest/kernel/periodic_correlator.h>
#include <gnuradio/chanest/kernel/resampler.h>
#include <gnuradio/chanest/kernel/sample_reader.h>
#include <gnuradio/chanest/kernel/window_cutter.h>

using namespace gr::chanest::kernel;

//! A row for each of `starts`, with the carrier that `phases` and `frequencies` give it.
//! With a `correlator`, each row is the correlation of a folded window.
static array<gr_complex> cut_windows(const array<gr_complex>& samples, gr_complex dc,
                                     double dc_frequency, const array<int64_t>& starts,
                                     const array<double>& phases, const array<double>& frequencies,
                                     size_t length, bool fold, periodic_correlator* correlator)
{
    const size_t count = starts.size(), width = correlator ? correlator->lags() : length;
    if (phases.size() != starts.size() || frequencies.size() != starts.size())
        throw py::value_error("each window needs a start, a phase and a frequency");
    if (correlator && !(fold && length == correlator->period()))
        throw py::value_error("a correlator needs windows that are folded to its period");
    const window_cutter cutter{samples.data(), samples.size(), dc, dc_frequency};
    array<gr_complex> rows({count, width});
    gr_complex* out = rows.mutable_data();
    {
        py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; i++, out += width) {
            const int64_t start = starts.data()[i];
            const oscillator carrier{phases.data()[i], frequencies.data()[i]};
            if (correlator)
                correlator->correlate_folded(cutter, start, carrier, out);
            else if (fold)
                cutter.fold(start, length, carrier, out);
            else
                cutter.cut(start, length, carrier, out);
        }
    }
    return rows;
}

void bind_tune(py::module_& m)
{
    m.def("cut_windows", cut_windows, "samples"_a, "dc"_a, "dc_frequency"_a, "starts"_a, "phases"_a,
          "frequencies"_a, "length"_a, "fold"_a, "correlator"_a = nullptr);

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
