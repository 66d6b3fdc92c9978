// An operator new that does not call malloc, as an allocator's does not. It says so when it is used.
#include <unistd.h>

void *__libc_malloc(size_t size);
void *operator_new(size_t size) __asm__("_Znwm");

void *operator_new(size_t size)
{
    (void)!write(STDERR_FILENO, "own new\n", 8);
    return __libc_malloc(size);
}
