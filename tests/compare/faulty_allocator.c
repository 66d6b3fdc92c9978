// glibc's malloc, with the fault that $FAULT names.
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void *__libc_malloc(size_t size);

static int delay;

void *malloc(size_t size)
{
    for (volatile int i = 0; i < delay; i++) {
    }
    return __libc_malloc(size);
}

// Not a constructor: a fault must strike a program that has started.
__attribute__((destructor)) static void fail_at_exit(void)
{
    const char *fault = getenv("FAULT");
    if (!fault)
        return;
    if (strcmp(fault, "crash") == 0)
        (void)raise(SIGSEGV);
    if (strcmp(fault, "hang") == 0)
        pause();
    if (strcmp(fault, "garble") == 0)
        (void)!write(STDOUT_FILENO, "?", 1);
    if (strcmp(fault, "status") == 0)
        _exit(3);
}

__attribute__((constructor)) static void slow_down(void)
{
    const char *fault = getenv("FAULT");
    if (fault && strcmp(fault, "slow") == 0)
        delay = 20000;
}
