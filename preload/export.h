/* Marks what the library exports. exports.map lists the same names. */
#ifndef MYMALLOC_EXPORT_H
#define MYMALLOC_EXPORT_H

#define EXPORT __attribute__((visibility("default")))

#if __has_attribute(copy)
#define EXPORT_ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target), copy(target)))
#else
#define EXPORT_ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target)))
#endif

#endif
