#pragma once

#include <gnuradio/chanest/kernel/history.h>
#include <gnuradio/tags.h>

#include <map>

namespace gr::chanest::kernel
{

//! Items, and their tags, that wait for room in a block's output buffer.
template <typename T>
class output_queue
{
public:
    history<T> items;

    size_t size() const { return items.end() - items.begin(); }

    //! \param item counted as in `items`; one that has left already is taken as the next to leave
    void tag(int64_t item, const gr::tag_t& tag) { d_tags.emplace(item, tag); }

    void tag(int64_t item, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        gr::tag_t made;
        made.key = key;
        made.value = value;
        tag(item, made);
    }

    //! Copy items out, and return their tags with offsets counted from \p written.
    std::vector<gr::tag_t> pop(size_t count, void* out, uint64_t written)
    {
        const int64_t first = items.begin();
        std::copy_n(items.at(first), count, static_cast<T*>(out));
        items.forget_before(first + count);
        std::vector<gr::tag_t> tags;
        while (!d_tags.empty() && d_tags.begin()->first < items.begin()) {
            auto entry = d_tags.extract(d_tags.begin());
            entry.mapped().offset = written + std::max<int64_t>(entry.key() - first, 0);
            tags.push_back(entry.mapped());
        }
        return tags;
    }

private:
    std::multimap<int64_t, gr::tag_t> d_tags;
};

} // namespace gr::chanest::kernel
