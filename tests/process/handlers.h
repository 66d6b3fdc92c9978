/* A library whose constructor registers fork handlers, as libraries with a thread pool or a logger do. */
#pragma once

#include <stdbool.h>

/* What the handlers do; each may be NULL. */
struct handlers {
    void (*prepare)(void), (*parent)(void), (*child)(void);
};

extern struct handlers library_handlers;
/* The constructor ran before any other had made a thread key, so before mymalloc's. */
extern bool library_came_first;
/* What its destructor does, after mymalloc's has run; it may be NULL. */
extern void (*library_ending)(void);
