/* allocfuzz.hpp: a C++ memory resource or standard Allocator as a target, in one line. Use one of:
 *
 *     ALLOCFUZZ_RESOURCE(std::pmr::unsynchronized_pool_resource);
 *     ALLOCFUZZ_RESOURCE(my_resource, 4096, upstream);
 *     ALLOCFUZZ_ALLOCATOR(my_allocator<double>);
 *
 * Further arguments go to the constructor. A type with a comma in it needs an alias. A resource is
 * made anew for each trace. `upstream` is memory that a trace can refuse, and is the default
 * resource. Any exception counts as a refusal. It needs C++17.
 */
#ifndef ALLOCFUZZ_HPP
#define ALLOCFUZZ_HPP

#include "allocfuzz.h"

#include <memory>
#include <memory_resource>
#include <type_traits>

namespace allocfuzz
{

/* Its blocks have no more alignment than was asked for, and must come back as they were asked for.
 */
class system_resource : public std::pmr::memory_resource
{
  public:
    allocfuzz_system *system = nullptr;

  private:
    struct record {
        char *mapping;
        size_t length, size, alignment;
    };
    static constexpr size_t page = 4096, gap = 2 * sizeof(record);

    static record *record_of(void *block)
    {
        return reinterpret_cast<record *>((reinterpret_cast<uintptr_t>(block) - sizeof(record)) &
                                          -alignof(record));
    }

    void *do_allocate(size_t size, size_t alignment) override
    {
        size_t length = (size + gap + 2 * alignment + page - 1) & -page;
        char *mapping = (size | alignment) > SIZE_MAX / 4
                            ? nullptr
                            : static_cast<char *>(system->map(system, length));
        if (!mapping)
            throw std::bad_alloc();
        uintptr_t start =
            ((reinterpret_cast<uintptr_t>(mapping) + gap + alignment - 1) & -alignment) | alignment;
        *record_of(reinterpret_cast<void *>(start)) = record{mapping, length, size, alignment};
        return reinterpret_cast<void *>(start);
    }

    void do_deallocate(void *block, size_t size, size_t alignment) override
    {
        record given = *record_of(block);
        if (given.size != size || given.alignment != alignment)
            system->stop(system,
                         "it gave its upstream a block back with another size or alignment");
        system->unmap(system, given.mapping, given.length);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
        return this == &other;
    }
};

template <typename Call> void *unless_it_throws(Call call)
{
    try {
        return call();
    } catch (...) {
        return nullptr;
    }
}

/* What a request for no bytes returns is left open, so it becomes one for a byte. */
inline size_t at_least_one(size_t count)
{
    return count ? count : 1;
}

/* A trace's malloc(n) is allocate(n, 1), and its memalign(a, n) is allocate(n, a). */
template <typename Resource, Resource *(*make)(std::pmr::memory_resource *)>
struct resource_target {
    static void *create(allocfuzz_system *system)
    {
        static system_resource upstream;
        upstream.system = system;
        std::pmr::set_default_resource(&upstream);
        return unless_it_throws([] { return make(&upstream); });
    }

    /* allocfuzz judges the alignment itself, and UBSan would blame this line. */
    __attribute__((no_sanitize("alignment"))) static void *
    take_aligned(void *heap, size_t alignment, size_t size)
    {
        try {
            return static_cast<Resource *>(heap)->allocate(at_least_one(size), alignment);
        } catch (...) {
            return nullptr;
        }
    }

    static void give_aligned(void *heap, void *block, size_t alignment, size_t size)
    {
        static_cast<Resource *>(heap)->deallocate(block, at_least_one(size), alignment);
    }

    static constexpr allocfuzz_target table()
    {
        allocfuzz_target t{};
        t.min_alignment = 1;
        t.thread_safe = std::is_base_of_v<std::pmr::synchronized_pool_resource, Resource>;
        t.create = create;
        t.destroy = [](void *heap) { delete static_cast<Resource *>(heap); };
        t.malloc = [](void *heap, size_t size) { return take_aligned(heap, 1, size); };
        t.free_sized = [](void *heap, void *block, size_t size) {
            give_aligned(heap, block, 1, size);
        };
        t.memalign = take_aligned;
        t.free_aligned_sized = give_aligned;
        return t;
    }
};

/* A trace's malloc(n) asks for as many objects as hold n bytes. An Allocator's memory is often
 * shared by all its copies, so one lives on from trace to trace. */
template <typename Allocator, Allocator &(*instance)()> struct allocator_target {
    using traits = std::allocator_traits<Allocator>;
    using value = typename traits::value_type;

    static size_t count_for(size_t size)
    {
        return at_least_one(size / sizeof(value) + (size % sizeof(value) != 0));
    }

    static void *take(void * /* heap */, size_t size)
    {
        return unless_it_throws([=] {
            return static_cast<void *>(
                std::addressof(*traits::allocate(instance(), count_for(size))));
        });
    }

    static void give(void * /* heap */, void *block, size_t size)
    {
        traits::deallocate(
            instance(),
            std::pointer_traits<typename traits::pointer>::pointer_to(*static_cast<value *>(block)),
            count_for(size));
    }

    static constexpr allocfuzz_target table()
    {
        allocfuzz_target t{};
        t.min_alignment = alignof(value);
        t.malloc = take;
        t.free_sized = give;
        return t;
    }
};

} // namespace allocfuzz

#define ALLOCFUZZ_RESOURCE(type, ...)                                                 \
    static type *allocfuzz_make([[maybe_unused]] std::pmr::memory_resource *upstream) \
    {                                                                                 \
        return new type(__VA_ARGS__);                                                 \
    }                                                                                 \
    ALLOCFUZZ_TARGET = allocfuzz::resource_target<type, allocfuzz_make>::table()

#define ALLOCFUZZ_ALLOCATOR(type, ...)                 \
    static type &allocfuzz_instance()                  \
    {                                                  \
        static auto *instance = new type(__VA_ARGS__); \
        return *instance;                              \
    }                                                  \
    ALLOCFUZZ_TARGET = allocfuzz::allocator_target<type, allocfuzz_instance>::table()

#endif
