/* Start-up. The library is linked with -z initfirst, so on glibc this runs before every other constructor, libc's
 * included: our fork handlers come first and our thread key is a low one. musl starts preloads first anyway. Another
 * library may take that place, as libpthread does before glibc 2.34, and then this runs late. */
#include "alloc/process.h"
#include "base/libc.h"
#include "base/tuning.h"
#include "inspect/common/peek.h"
#include "inspect/observe.h"

#include <sys/auxv.h>

__attribute__((constructor(101))) static void start(int argc, char **argv, char **passed)
{
    (void)argc;
    (void)argv;
    char **environment = libc_environment(passed);
    if (environment && !getauxval(AT_SECURE)) {
        options_read(&options, environment);
        tuning_read(&tuning, environment);
    }
    process_start();
    peek_start();
    if (options.stats || options.profile || options.leaks)
        observe_start();
}
