/* A C++ memory resource with a free list for each small size, which takes its chunks from another.
 *
 *     allocfuzz fuzz --target examples/block_resource.cc
 */
#include "allocfuzz.hpp"

#include <array>

class block_resource : public std::pmr::memory_resource
{
  public:
    explicit block_resource(std::pmr::memory_resource *from) : upstream(from)
    {
    }
    block_resource(const block_resource &) = delete;
    block_resource &operator=(const block_resource &) = delete;

    ~block_resource() override
    {
        while (chunks) {
            link *next = chunks->next;
            upstream->deallocate(chunks, chunk_size, step);
            chunks = next;
        }
    }

  private:
    struct link {
        link *next;
    };
    static constexpr size_t step = 16, largest = 256, chunk_size = 4096;

    std::pmr::memory_resource *upstream;
    std::array<link *, largest / step + 1> unused{};
    link *chunks = nullptr;

    static bool is_small(size_t size, size_t alignment)
    {
        return size <= largest && alignment <= step;
    }

    static size_t steps_for(size_t size)
    {
        return size ? (size + step - 1) / step : 1;
    }

    static void push(link *&list, void *block)
    {
        list = new (block) link{list};
    }

    void refill(size_t steps)
    {
        char *chunk = static_cast<char *>(upstream->allocate(chunk_size, step));
        push(chunks, chunk);
        for (size_t at = step; at + steps * step <= chunk_size; at += steps * step)
            push(unused[steps], chunk + at);
    }

    void *do_allocate(size_t size, size_t alignment) override
    {
        if (!is_small(size, alignment))
            return upstream->allocate(size, alignment);
        link *&list = unused[steps_for(size)];
        while (!list)
            refill(steps_for(size));
        link *block = list;
        list = block->next;
        return block;
    }

    void do_deallocate(void *block, size_t size, size_t alignment) override
    {
        if (is_small(size, alignment))
            push(unused[steps_for(size)], block);
        else
            upstream->deallocate(block, size, alignment);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
        return this == &other;
    }
};

ALLOCFUZZ_RESOURCE(block_resource, upstream);
