#include "bindings.h"

#include <gnuradio/chanest/channel_estimator.h>
#include <gnuradio/chanest/kernel/periodic_correlator.h>
#include <gnuradio/chanest/kernel/schur_cholesky.h>
#include <gnuradio/chanest/kernel/stored_estimator.h>

using namespace gr::chanest;
using namespace gr::chanest::kernel;

namespace
{

//! Lets an estimator written in Python stand where the C++ takes one.
class python_estimator : public window_estimator
{
public:
    python_estimator(int symbols, int precursors, int postcursors, py::function solve)
        : window_estimator(symbols, precursors, postcursors), d_solve(hold(std::move(solve)))
    {
    }

    cir estimate(const gr_complex* windows, int antennas) const override
    {
        py::gil_scoped_acquire locked;
        cir result = (*d_solve)(array<gr_complex>({antennas, window()}, windows)).cast<cir>();
        if (result.taps.size() != size_t(antennas) * taps())
            throw py::value_error("the estimator returned the wrong number of taps");
        return result;
    }

private:
    std::shared_ptr<py::function> d_solve;
};

cir estimate(const window_estimator& self, const array<gr_complex>& windows)
{
    if (windows.ndim() != 2 || windows.shape(1) != self.window() || windows.shape(0) == 0)
        throw py::value_error("each antenna needs " + std::to_string(self.window()) + " samples");
    return self.estimate(windows.data(), windows.shape(0));
}

void bind_estimators(py::module_& m)
{
    py::class_<window_estimator, window_estimator::sptr>(m, "WindowEstimator")
        .def("estimate", estimate, "windows"_a);

    py::class_<python_estimator, window_estimator, std::shared_ptr<python_estimator>>(
        m, "PythonEstimator")
        .def(py::init<int, int, int, py::function>());

    py::class_<stored_matrix>(m, "StoredMatrix")
        .def(py::init([](const array<gr_complex>& weights, const array<gr_complex>& leakage,
                         double noise_gain) {
            return stored_matrix{to_vector(weights), to_vector(leakage), noise_gain};
        }));

    py::class_<stored_estimator, window_estimator, std::shared_ptr<stored_estimator>>(
        m, "StoredEstimator")
        .def(py::init([](const array<gr_complex>& training, int precursors, int postcursors,
                         double symbol_energy, const std::string& method, const stored_matrix& each,
                         const std::optional<stored_matrix>& mean) {
            return std::make_shared<stored_estimator>(stored_design{
                to_vector(training), precursors, postcursors, symbol_energy, method, each, mean});
        }));

    py::class_<noise_meter>(m, "NoiseMeter")
        .def(py::init([](const array<gr_complex>& training, int taps) {
            return noise_meter(to_vector(training), taps);
        }))
        .def("measure", [](const noise_meter& self, const array<gr_complex>& window,
                           const array<gr_complex>& taps) {
            if (window.size() != self.window() || taps.size() != self.taps())
                throw py::value_error("the window or the taps do not fit the training");
            return self.measure(window.data(), taps.data());
        });

    py::class_<periodic_correlator>(m, "PeriodicCorrelator")
        .def(py::init([](const array<gr_complex>& reference, size_t lags) {
            return std::make_unique<periodic_correlator>(to_vector(reference), lags);
        }))
        .def("correlate", [](periodic_correlator& self, const array<gr_complex>& periods) {
            if (periods.ndim() != 2 || size_t(periods.shape(1)) != self.period())
                throw py::value_error("each row must be one period long");
            const size_t count = periods.shape(0);
            array<gr_complex> out({count, self.lags()});
            gr_complex* result = out.mutable_data();
            {
                py::gil_scoped_release unlocked;
                self.correlate(periods.data(), count, result);
            }
            return out;
        });

    m.def("channel_energy", channel_energy);
    m.def("schur_cholesky", [](const array<gr_complexd>& generators, size_t bands) {
        if (generators.ndim() != 2 || generators.shape(0) != 4)
            throw py::value_error("there must be four generators");
        const size_t size = generators.shape(1);
        array<gr_complexd> factor({size, bands});
        schur_cholesky(to_vector(generators).data(), size, bands, factor.mutable_data());
        return factor;
    });
}

} // namespace

void bind_estimate(py::module_& m)
{
    bind_estimators(m);

    py::class_<triggered_estimator>(m, "TriggeredEstimator")
        .def(py::init<std::vector<window_estimator::sptr>, int, int, int>(), "estimators"_a,
             "antennas"_a, "sps"_a, "lookback"_a)
        .def("trigger", &triggered_estimator::trigger)
        .def("push", push_antennas<triggered_estimator>)
        .def("flush", &triggered_estimator::flush)
        .def("take", &triggered_estimator::take);

    py::class_<channel_estimator, stream_block, channel_estimator::sptr>(m, "channel_estimator")
        .def(py::init([](std::vector<window_estimator::sptr> estimators, double sample_rate,
                         int antennas, int sps, std::string tag, int tag_lead, std::string pulse,
                         double bandwidth, double band_centre) {
            return channel_estimator::make({estimators, sample_rate, antennas, sps, tag, tag_lead,
                                            pulse, bandwidth, band_centre});
        }));
}
