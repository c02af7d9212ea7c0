#pragma once

#include <volk/volk_alloc.hh>

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::chanest::kernel
{

//! The recent part of an endless stream, contiguous in memory and indexed as the stream is.
template <typename T>
class history
{
public:
    int64_t begin() const { return d_begin; }
    int64_t end() const { return d_end; }

    T* at(int64_t index) { return d_items.data() + (index - d_base); }
    const T* at(int64_t index) const { return d_items.data() + (index - d_base); }

    //! Make room for \p count more items, and return it. Earlier pointers become invalid.
    T* extend(size_t count)
    {
        if (d_end - d_base + count > d_items.size()) {
            std::copy(at(d_begin), at(d_end), d_items.data());
            d_base = d_begin;
            const size_t needed = d_end - d_base + count;
            if (needed + needed / 2 > d_items.size())
                d_items.resize(2 * needed);
        }
        d_end += count;
        return at(d_end - count);
    }

    void append(const T* items, size_t count) { std::copy_n(items, count, extend(count)); }
    void append_zeros(size_t count) { std::fill_n(extend(count), count, T{}); }
    void forget_before(int64_t index) { d_begin = std::clamp(index, d_begin, d_end); }

    //! Drop everything; the next item appended has this index.
    void restart(int64_t index) { d_base = d_begin = d_end = index; }

private:
    volk::vector<T> d_items;
    int64_t d_base = 0, d_begin = 0, d_end = 0;
};

} // namespace gr::chanest::kernel
