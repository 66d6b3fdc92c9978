/* Exports a second name for a function. */
#pragma once

#include "base/base.h"

#if __has_attribute(copy)
#define EXPORT_ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target), copy(target)))
#else
#define EXPORT_ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target)))
#endif
