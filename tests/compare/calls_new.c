// What a C++ program does for `new char`.
#include <stddef.h>

void *operator_new(size_t size) __asm__("_Znwm");

int main(void)
{
    return operator_new(1) == NULL;
}
