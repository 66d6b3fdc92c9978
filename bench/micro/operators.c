// C++'s new and sized delete. It is a program of its own, since it needs the C++ runtime and the others must not.
#include "harness.h"

void *operator_new(size_t size) __asm__("_Znwm");
void operator_delete(void *block, size_t size) __asm__("_ZdlPvm");

static void objects(void)
{
    size_t size = parameter("size"), count = parameter("count");
    timer_start(ONE_THREAD);
    for (size_t i = 0; i < count; i++) {
        volatile char *object = operator_new(size);
        *object = 1;
        operator_delete((char *)object, size);
    }
    timer_report(2 * count);
}

static const Pattern patterns[] = {
    {"objects", objects, "size=64 count=40000000", "an object, made and deleted at once"},
    {0},
};

int main(int argc, char **argv)
{
    return harness_main(argc, argv, patterns);
}
