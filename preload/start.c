/* Start-up. The library is linked with -z initfirst, so this runs before every other constructor, libc's included:
 * our fork handlers come first and our thread key is a low one. */
#include "alloc/process.h"
#include "base/lock.h"
#include "base/tuning.h"
#include "inspect/observe.h"
#include "libc_data.h"

#include <sys/auxv.h>

/* `environ` is not set yet, but the loader passes the environment to constructors. */
__attribute__((constructor(101))) static void start(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    if (environment && !getauxval(AT_SECURE)) {
        options_read(&options, environment);
        tuning_read(&tuning, environment);
    }
    const char *flag = process_has_one_thread() ? libc_data("__libc_single_threaded") : NULL;
    if (flag)
        lock_single_threaded = flag;
    process_start();
    if (options.stats || options.profile || options.leaks)
        observe_start();
}
