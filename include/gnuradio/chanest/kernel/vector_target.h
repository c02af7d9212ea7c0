#pragma once

#include <gnuradio/chanest/api.h>

#include <string>
#include <vector>

namespace gr::chanest::kernel
{

//! The instruction sets that this build and this processor both have, best first.
CHANEST_API std::vector<std::string> vector_targets();

//! The instruction set in use: the best one, unless another was set.
CHANEST_API std::string vector_target();

//! Run the kernels on one of vector_targets(). For tests and benchmarks; not while one runs.
CHANEST_API void set_vector_target(const std::string& name);

} // namespace gr::chanest::kernel
