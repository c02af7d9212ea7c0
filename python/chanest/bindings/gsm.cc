#include "bindings.h"
#include "records.h"

#include <gnuradio/chanest/gsm_receiver.h>

using namespace gr::chanest;
using kernel::gsm_burst;
using kernel::gsm_settings;

void bind_gsm(py::module_& m)
{
    m.attr("GSM_REACH") = kernel::gsm_reach;

    py::class_<gsm_settings>(m, "GsmSettings")
        .def(py::init([](double sample_rate, double offset, int antennas, bool refine,
                         std::vector<kernel::window_estimator::sptr> estimators,
                         std::vector<std::vector<int8_t>> trainings) {
            return gsm_settings{sample_rate, offset, antennas, refine, estimators, trainings};
        }));

    py::class_<gsm_burst>(m, "GsmBurst")
        .def_readonly("frame", &gsm_burst::frame)
        .def_readonly("slot", &gsm_burst::slot)
        .def_readonly("snr_db", &gsm_burst::snr_db)
        .def_readonly("is_8psk", &gsm_burst::is_8psk, "An EDGE burst, whose bits mean nothing.")
        .def_property_readonly(
            "kind", [](const gsm_burst& self) { return int(self.kind); },
            "As in GSMTAP: 1 frequency correction, 3 synchronisation, 6 normal, 7 dummy.")
        .def_property_readonly("bits",
                               [](const gsm_burst& self) {
                                   return array<uint8_t>(self.bits.size(), self.bits.data());
                               })
        .def("to_pdu", &gsm_burst::to_pdu, "arfcn"_a = 0)
        .def(
            "to_bytes",
            [](const gsm_burst& self, int arfcn) { return py::bytes(self.to_bytes(arfcn)); },
            "arfcn"_a = 0, "As gr-gsm's burst_file_sink writes it.");

    using receiver = kernel::gsm_receiver;
    py::class_<receiver>(m, "GsmReceiver")
        .def(py::init<const gsm_settings&>())
        .def("push", push_antennas<receiver>, "samples"_a,
             "Process the next row of `samples`, or one such row per antenna.")
        .def("flush", &receiver::flush, without_gil(),
             "End a run of contiguous samples, and demodulate what is left of it.")
        .def(
            "take",
            [](receiver& self) {
                auto results = self.take();
                return std::pair(std::move(results.bursts), std::move(results.estimates));
            },
            "Returns a list of the new bursts, and a list of the new CIRs.")
        .def("_take_records",
             [](receiver& self, const py::function& blank) {
                 auto results = self.take();
                 return std::pair(std::move(results.bursts),
                                  records_from(results.estimates, blank));
             })
        .def("status",
             [](const receiver& self) { return gsm_receiver::status_message(self.status()); });

    m.def("demodulate_gsm_burst",
          [](const gsm_settings& settings, int training, const array<gr_complex>& samples) {
              const auto rows = antenna_rows(samples, settings.antennas);
              return receiver::demodulate(settings, training, rows.data(), samples.shape(1));
          });

    py::class_<gsm_receiver, stream_block, gsm_receiver::sptr>(m, "gsm_receiver")
        .def(py::init(&gsm_receiver::make))
        .def("set_offset", &gsm_receiver::set_offset, "offset"_a, without_gil(),
             "Start anew on the channel whose centre lies at `offset`, in Hz.")
        .def("set_arfcn", &gsm_receiver::set_arfcn, "arfcn"_a, without_gil(),
             "Write the channel number `arfcn` into the headers of later bursts.")
        .def("status", &gsm_receiver::status, without_gil());
}
