// Calls all 20 replaceable operators. With an argument, one of them throws first.
#include <cstdint>
#include <new>

int main(int argc, char **)
{
    const std::align_val_t wide{64};
    const std::nothrow_t &quiet = std::nothrow;
    if (argc > 1) {
        try {
            operator delete(operator new(SIZE_MAX / 4));
        } catch (const std::bad_alloc &) {
            operator delete(operator new(7000));
        }
    }
    operator delete(operator new(7001));
    operator delete(operator new(7002), 7002);
    operator delete(operator new(7003, quiet), quiet);
    operator delete(operator new(7004, wide), wide);
    operator delete(operator new(7005, wide), 7005, wide);
    operator delete(operator new(7006, wide, quiet), wide, quiet);
    operator delete[](operator new[](7001));
    operator delete[](operator new[](7002), 7002);
    operator delete[](operator new[](7003, quiet), quiet);
    operator delete[](operator new[](7004, wide), wide);
    operator delete[](operator new[](7005, wide), 7005, wide);
    operator delete[](operator new[](7006, wide, quiet), wide, quiet);
}
