/* For LD_AUDIT. It has a libc of its own, in another namespace, and makes the loader set up TLS early. */
#include <link.h>
#include <stdlib.h>
#include <unistd.h>

unsigned la_version(unsigned version)
{
    return version;
}

void la_preinit(__attribute__((unused)) uintptr_t *cookie)
{
    free(malloc(100));
    if (write(STDOUT_FILENO, "audited ", 8) != 8)
        abort();
}
