/* Linked with -z initfirst. The loader honours that for the last such library alone, so preloading this one after
 * mymalloc lets every other constructor run before mymalloc's. */
const char rival_is_loaded = 1;
