# shellcheck shell=bash
# Building against another C library than the system's. Source setup.sh first.

# The oldest glibc that we support. What is built against it loads on every later one.
OLDEST_GLIBC=2.28

# conda_install FOLDER PACKAGE...: from conda-forge, unless an earlier call has finished there.
conda_install() {
    local folder=$1 tool
    shift
    [ "$(cat "$folder/installed" 2>/dev/null)" != "$*" ] || return 0
    tool=$(command -v micromamba || command -v mamba || command -v conda) ||
        die "this needs conda-forge's $*, but found none of micromamba, mamba and conda on PATH to install it with." \
            "Install one of them. docs/install.md says how to build without."
    say "installing $* from conda-forge in $folder"
    rm -rf "$folder"
    "$tool" create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" </dev/null >&2 ||
        die "could not install from conda-forge: $*"
    echo "$*" >"$folder/installed"
}

# need_sysroot VERSION: prints the folder that has that glibc's headers, libraries and loader.
need_sysroot() {
    [ "$(uname -m)" = x86_64 ] || die "the old versions of glibc are for x86-64, and this machine is $(uname -m)"
    conda_install "$BUILD/sysroot-$1" "sysroot_linux-64=$1"
    echo "$BUILD/sysroot-$1/x86_64-conda-linux-gnu/sysroot"
}

# need_musl_compiler: prints its name.
need_musl_compiler() {
    if [[ $("${CC:-cc}" -dumpmachine) == *-musl* ]]; then
        echo "${CC:-cc}"
        return
    fi
    command -v musl-gcc >/dev/null || install_packages musl-tools
    echo musl-gcc
}

# configure_for musl|SYSROOT FOLDER [CMAKE_ARGUMENT...]: sets up a build of the project in that folder.
configure_for() {
    local chosen=(-DCMAKE_TOOLCHAIN_FILE="$ROOT/scripts/packaging/sysroot.cmake" -DMYMALLOC_SYSROOT="$1") compiler
    need_build_tools
    if [ "$1" = musl ]; then
        compiler=$(need_musl_compiler) || exit
        chosen=(-DCMAKE_C_COMPILER="$compiler")
    fi
    # CMake reads a toolchain file's flags only once.
    [ "$(cat "$2/libc" 2>/dev/null)" = "$1" ] || rm -rf "$2/CMakeCache.txt" "$2/CMakeFiles"
    cmake -S "$ROOT" -B "$2" --no-warn-unused-cli -DCMAKE_INSTALL_LIBDIR=lib "${chosen[@]}" "${@:3}" >/dev/null ||
        die "could not set up the build in $2"
    echo "$1" >"$2/libc"
}

# build_in FOLDER TARGET...
build_in() {
    cmake --build "$1" --parallel "$(nproc)" --target "${@:2}" >/dev/null || die "the build in $1 failed"
}

# check_glibc_versions FOLDER: fails if a program or library in it needs a later glibc than the oldest.
check_glibc_versions() {
    local file version
    while IFS= read -r -d '' file; do
        for version in $(objdump -p "$file" 2>/dev/null | sed -n '/^Version References/,$s/.* GLIBC_//p'); do
            printf '%s\n' "$version" "$OLDEST_GLIBC" | sort -C -V ||
                die "$file needs GLIBC_$version, which glibc $OLDEST_GLIBC does not have"
        done
    done < <(find "$1" -type f -print0)
}

# make_tarball FOLDER glibc|musl DESTINATION: packs a finished build, and prints the tarball's path.
make_tarball() {
    local name stage=$1/stage
    name=mymalloc-$(sed -n 's/^CMAKE_PROJECT_VERSION:STATIC=//p' "$1/CMakeCache.txt")-$(uname -m)-$2
    rm -rf "$stage"
    cmake --install "$1" --prefix "$stage/$name" --strip >/dev/null || die "could not install in $stage"
    [ "$2" = musl ] || check_glibc_versions "$stage"
    # Neither the builder's user nor their umask may reach a library that root will preload.
    tar --create --gzip --file "$3/$name.tar.gz" --directory "$stage" --owner=0 --group=0 --numeric-owner \
        --mode=u=rwX,go=rX --sort=name "$name" || die "could not write $3/$name.tar.gz, which takes GNU tar"
    echo "$3/$name.tar.gz"
}
