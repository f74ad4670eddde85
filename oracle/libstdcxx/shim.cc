#include "oracle/libstdcxx/shim.h"

#include <algorithm>
#include <ext/mt_allocator.h>

namespace
{

using policy = __gnu_cxx::__common_pool_policy<__gnu_cxx::__pool, true>;
using allocator = __gnu_cxx::__mt_alloc<char, policy>;
using pool_type = policy::pool_type;

size_t highest_id;

pool_type &pool()
{
    return policy::_S_get_pool();
}

pool_type::_Bin_record &bin_for(size_t size)
{
    return const_cast<pool_type::_Bin_record &>(pool()._M_get_bin(pool()._M_get_binmap(size)));
}

size_t own_id()
{
    size_t id = pool()._M_get_thread_id();
    highest_id = std::max(highest_id, id);
    return id;
}

// A new pool would clear the rows of 4096 threads for every trace.
void empty(pool_type::_Bin_record &bin)
{
    while (auto *chunk = bin._M_address) {
        bin._M_address = chunk->_M_next;
        ::operator delete(chunk->_M_initial);
    }
    auto *freed_by_others =
        reinterpret_cast<_Atomic_word *>(bin._M_used + pool()._M_get_options()._M_max_threads + 1);
    std::fill_n(bin._M_first, highest_id + 1, nullptr);
    std::fill_n(bin._M_free, highest_id + 1, 0);
    std::fill_n(bin._M_used, highest_id + 1, 0);
    std::fill_n(freed_by_others, highest_id + 1, 0);
}

} // namespace

void real_pool_reset()
{
    auto options = pool()._M_get_options();
    options._M_force_new = false; // whatever the environment says
    pool()._M_set_options(options);
    policy::_S_initialize_once();
    own_id();
    for (size_t size = options._M_min_bin; size <= options._M_max_bytes; size *= 2)
        empty(bin_for(size));
}

size_t real_pool_chunk_size()
{
    return pool()._M_get_options()._M_chunk_size;
}

bool real_pool_passes_on(size_t size)
{
    return pool()._M_check_threshold(size);
}

bool real_pool_is_dry(size_t size)
{
    return !bin_for(size)._M_first[own_id()] && !bin_for(size)._M_first[0];
}

char *real_pool_allocate(size_t size)
{
    return allocator().allocate(size);
}

void real_pool_deallocate(char *block, size_t size)
{
    own_id();
    allocator().deallocate(block, size);
}

char *real_pool_newest_chunk(size_t size)
{
    return static_cast<char *>(bin_for(size)._M_address->_M_initial);
}
