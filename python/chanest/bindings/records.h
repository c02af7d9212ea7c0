#pragma once

#include "bindings.h"

#include <gnuradio/chanest/cir.h>

//! From an array of the CIR log's records.
std::vector<gr::chanest::cir> estimates_of(const py::array& records);
