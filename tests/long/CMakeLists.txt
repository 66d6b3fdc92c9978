# These run only under `ctest -C long`, which is what `scripts/test --long` does.
#
# Most run a real program on glibc and then on mymalloc, and require equal results. Redis and BIND link jemalloc, and
# SWI-Prolog links tcmalloc, so their first run is on that. scanelf, man and qemu run under their own seccomp filters.
# Chromium has its own malloc, so it only has to coexist. soak and repeats run on mymalloc alone.
#
# To shorten a run, set CPYTHON_SUITES="mmap fork1", SOAK_SECONDS=60 or REPEATS=5. libcs needs micromamba, mamba or conda.
function(add_long_test name)
  add_test(NAME long.${name} COMMAND ${ARGN} CONFIGURATIONS long)
  set_tests_properties(long.${name} PROPERTIES ENVIRONMENT BUILD_DIR=${PROJECT_BINARY_DIR} LABELS long TIMEOUT 14400)
endfunction()

set(pytest ${TEST_PYTHON} -B -m pytest -q -s -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR})
foreach(suite cpython stress_ng redis postgresql node java chromium ruby rocksdb bind prolog scanelf man qemu
    bad_alloc own_build soak repeats)
  add_long_test(${suite} ${pytest} -k test_${suite}_)
endforeach()

foreach(variant musl-all 2.28 2.34 portable-on-2.34 portable-here)
  add_long_test(libcs.${variant} ${PROJECT_SOURCE_DIR}/tests/libcs/run ${variant} ${PROJECT_BINARY_DIR})
endforeach()
add_long_test(libcs.packages ${pytest}/test_packages.py)

add_executable(long_soak soak.c ../preload/served.c)
target_link_libraries(long_soak test_support)
add_executable(long_bad_alloc bad_alloc.cc)
target_link_libraries(long_bad_alloc mymalloc_flags)
target_compile_features(long_bad_alloc PRIVATE cxx_std_17)
