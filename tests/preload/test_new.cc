#include <cstdint>
#include <malloc.h>
#include <new>

extern "C" {
#include "support.h"
}

static int handler_calls;

static void give_up_on_the_third_call()
{
    if (++handler_calls == 3)
        std::set_new_handler(nullptr);
}

TEST(new_takes_its_memory_from_malloc)
{
    struct alignas(4096) Page {
        char bytes[100000];
    };
    size_t before = mallinfo2().uordblks;
    Page *volatile page = new Page;
    assert_int_equal(reinterpret_cast<uintptr_t>(page) % 4096, 0);
    assert_true(mallinfo2().uordblks >= before + sizeof(Page));
    delete page;
    assert_true(mallinfo2().uordblks < before + sizeof(Page));
}

TEST(a_new_that_fails_calls_the_handler_and_then_throws)
{
    volatile size_t size = SIZE_MAX / 4;
    bool thrown = false;
    assert_null(operator new(size, std::nothrow));
    std::set_new_handler(give_up_on_the_third_call);
    try {
        void *volatile block = operator new(size);
        operator delete(block);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    assert_true(thrown);
    assert_int_equal(handler_calls, 3);
}
