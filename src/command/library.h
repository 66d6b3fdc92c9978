/* The library that belongs to this command. */
#pragma once

/* Finds the library, and sets the variables that make the loader preload it. */
void library_preload(void);
