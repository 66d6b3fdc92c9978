// Calls new and delete from a constructor, and needs nothing else of the runtime.
#include <new>

#ifndef SIZE
#define SIZE 100
#endif

__attribute__((constructor)) static void call_early()
{
    operator delete[](operator new[](SIZE));
}
