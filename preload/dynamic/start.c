/* Start-up of the files in this folder, which only the shared library has. It follows preload/start.c. */
#include "base/objects.h"
#include "forms.h"
#include "libc_handle.h"

__attribute__((constructor(102))) static void dynamic_start(void)
{
    objects_leave_us_malloc(); /* which then remembers the answer */
    forms_start();
    libc_handle_redirect();
}
