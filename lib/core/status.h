// Status messages: dictionaries of named numbers and flags.
#pragma once

#include <pmt/pmt.h>

#include <type_traits>

namespace gr::chanest
{

inline const pmt::pmt_t& status_port()
{
    static const pmt::pmt_t port = pmt::mp("status");
    return port;
}

class status_builder
{
public:
    template <typename T>
    status_builder& add(const char* key, T value)
    {
        const pmt::pmt_t entry = std::is_same_v<T, bool> ? pmt::from_bool(value != 0)
                                 : std::is_integral_v<T> ? pmt::from_long(value)
                                                         : pmt::from_double(value);
        d_entries = pmt::dict_add(d_entries, pmt::mp(key), entry);
        return *this;
    }

    operator pmt::pmt_t() const { return d_entries; }

private:
    pmt::pmt_t d_entries = pmt::make_dict();
};

} // namespace gr::chanest
