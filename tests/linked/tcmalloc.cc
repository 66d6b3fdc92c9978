// Uses tcmalloc's own calls. With OWN_CALLS it trades blocks between them and the operators.
#include "check.h"

#include <cstring>
#include <gperftools/malloc_extension.h>
#include <gperftools/nallocx.h>
#include <gperftools/tcmalloc.h>
#include <malloc.h>

int main()
{
    for (size_t size = 1; size < 3 * LARGE; size = size * 5 / 2 + 1) {
#ifdef OWN_CALLS
        tc_delete_sized(operator new(size), size);
        operator delete(tc_new(size));
        tc_free(tc_malloc(size));
        void *block = realloc(tc_malloc(size), 2 * size);
        check(malloc_usable_size(block) >= 2 * size);
        free(block);
#else
        char *block = new char[size];
        check(malloc_usable_size(block) >= nallocx(size, 0));
        check(MallocExtension::instance()->GetOwnership(block) == MallocExtension::kNotOwned);
        delete[] block;
#endif
    }
    MallocExtension::instance()->ReleaseFreeMemory();
}
