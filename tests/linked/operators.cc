// usage: operators SCENARIO. As a plug-in, it offers the same through `run`.
#include "check.h"

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <new>
#include <sys/resource.h>

namespace
{

constexpr std::align_val_t page{4096};

void *used(void *block, size_t size, size_t alignment = 8)
{
    check(block && reinterpret_cast<uintptr_t>(block) % alignment == 0);
    return memset(block, 1, size);
}

void every_form(size_t size)
{
    operator delete(used(operator new(size), size));
    operator delete(used(operator new(size), size), size);
    operator delete(used(operator new(size, std::nothrow), size), std::nothrow);
    operator delete[](used(operator new[](size), size));
    operator delete[](used(operator new[](size), size), size);
    operator delete[](used(operator new[](size, std::nothrow), size), std::nothrow);
    operator delete(used(operator new(size, page), size, 4096), page);
    operator delete(used(operator new(size, page), size, 4096), size, page);
    operator delete(used(operator new(size, page, std::nothrow), size, 4096), page, std::nothrow);
    operator delete[](used(operator new[](size, page), size, 4096), page);
    operator delete[](used(operator new[](size, page), size, 4096), size, page);
    operator delete[](used(operator new[](size, page, std::nothrow), size, 4096), page, std::nothrow);
}

using Form = void *(*)(size_t);
const Form throwing_forms[] = {
    [](size_t size) { return operator new(size); },
    [](size_t size) { return operator new[](size); },
    [](size_t size) { return operator new(size, page); },
    [](size_t size) { return operator new[](size, page); },
};
const Form nothrow_forms[] = {
    [](size_t size) { return operator new(size, std::nothrow); },
    [](size_t size) { return operator new[](size, std::nothrow); },
    [](size_t size) { return operator new(size, page, std::nothrow); },
    [](size_t size) { return operator new[](size, page, std::nothrow); },
};

constexpr size_t too_much = SIZE_MAX / 4;
int handler_calls;
rlimit address_limit;

struct Shortage : std::bad_alloc {
};

void give_up_on_the_third_call()
{
    if (++handler_calls == 3)
        std::set_new_handler(nullptr);
}

void throw_shortage()
{
    handler_calls++;
    throw Shortage();
}

void lift_the_limit()
{
    handler_calls++;
    check(setrlimit(RLIMIT_AS, &address_limit) == 0);
}

void use_handler(std::new_handler handler)
{
    handler_calls = 0;
    std::set_new_handler(handler);
}

template <class Error> bool throws(Form form)
{
    try {
        form(too_much);
    } catch (const Error &) {
        return true;
    }
    return false;
}

void check_that_a_handler_can_help(Form form)
{
    check(getrlimit(RLIMIT_AS, &address_limit) == 0);
    rlimit none = {0, address_limit.rlim_max};
    use_handler(lift_the_limit);
    check(setrlimit(RLIMIT_AS, &none) == 0);
    check(form(100 << 20) && handler_calls == 1);
}

void throwing_forms_fail()
{
    for (Form form : throwing_forms) {
        use_handler(give_up_on_the_third_call);
        check(throws<std::bad_alloc>(form) && handler_calls == 3);
        use_handler(throw_shortage);
        check(throws<Shortage>(form) && handler_calls == 1);
        check_that_a_handler_can_help(form);
    }
    use_handler(nullptr);
    for (Form form : nothrow_forms)
        check(!form(too_much));
}

void nothrow_forms_fail()
{
    for (Form form : nothrow_forms) {
        use_handler(give_up_on_the_third_call);
        check(!form(too_much) && handler_calls == 3);
        use_handler(throw_shortage);
        check(!form(too_much) && handler_calls == 1);
        check_that_a_handler_can_help(form);
    }
}

} // namespace

extern "C" __attribute__((noinline)) void lose_blocks()
{
    for (const Form *forms : {throwing_forms, nothrow_forms})
        for (int index = 0; index < 4; index++)
            used(forms[index](100000), 100000);
}

extern "C" void run(const char *scenario)
{
    if (strcmp(scenario, "every_form") == 0) {
        for (size_t size : {0, 24, 5000, LARGE})
            every_form(size);
    } else if (strcmp(scenario, "throw") == 0) {
        throwing_forms_fail();
    } else if (strcmp(scenario, "fail") == 0) {
        throwing_forms_fail();
        nothrow_forms_fail();
    } else if (strcmp(scenario, "delete_twice") == 0) {
        void *volatile block = operator new(24);
        operator delete(block, 24);
        operator delete(block, 24); // NOLINT(clang-analyzer-cplusplus.NewDelete)
    } else {
        check(strcmp(scenario, "leak") == 0);
        lose_blocks();
    }
}

int main(int argc, char **argv)
{
    check(argc == 2);
    run(argv[1]);
}
