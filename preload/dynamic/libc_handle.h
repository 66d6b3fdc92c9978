/* A look-up in libc's own handle, or from a plug-in opened with RTLD_DEEPBIND, passes over a preloaded library. So we
 * make libc's symbols lead to us. */
#pragma once

/* Call once, at start-up. Does nothing where that is needless or unsafe. */
void libc_handle_redirect(void);
