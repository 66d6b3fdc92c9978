/* Start-up. The library is linked with -z initfirst, so this runs before every other constructor, libc's included:
 * our fork handlers come first and our thread key is a low one. */
#include "alloc/process.h"
#include "inspect/observe.h"

#include <sys/auxv.h>

/* `environ` is not set yet, but the loader passes the environment to constructors. */
__attribute__((constructor(101))) static void start(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    if (environment && !getauxval(AT_SECURE))
        options_read(&options, environment);
    process_start();
    if (options.stats || options.profile || options.leaks)
        observe_start();
}
