// Runs out of memory in each way that C++ can, and carries on. Throwing needs memory too.
#include <cstdio>
#include <list>
#include <memory>
#include <new>
#include <string>
#include <sys/resource.h>
#include <vector>

namespace
{
constexpr size_t MIB = 1 << 20;

struct alignas(4096) Page {
    char bytes[40960];
};

template <typename Make> void exhaust(const char *what, size_t size, Make make)
{
    size_t total = 0;
    try {
        for (std::list<decltype(make())> kept;; total += size)
            kept.push_back(make());
    } catch (const std::bad_alloc &) {
        std::printf("%s: bad_alloc after %s than 64 MiB\n", what, total > 64 * MIB ? "more" : "less");
    }
}

char *reserve;

void release_the_reserve()
{
    std::puts("the handler is called");
    delete[] reserve;
    std::set_new_handler(nullptr);
}
} // namespace

int main()
{
    const rlimit limit = {256 * MIB, 256 * MIB};
    if (setrlimit(RLIMIT_AS, &limit) != 0)
        return 1;
    exhaust("strings", 200, [] { return std::string(200, 'x'); });
    exhaust("vectors", 3 * MIB, [] { return std::vector<char>(3 * MIB); });
    exhaust("aligned", sizeof(Page), [] { return std::make_unique<Page>(); });
    reserve = new char[20 * MIB];
    std::set_new_handler(release_the_reserve);
    exhaust("handled", 5000, [] { return std::string(5000, 'x'); });
    void *too_much = operator new(512 * MIB, std::nothrow);
    std::puts(too_much ? "nothrow gives a block" : "nothrow gives null");
    operator delete(too_much);
}
