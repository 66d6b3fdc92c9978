// A library that does nothing: what preloading costs before any allocator has run.
int empty_library;
