# shellcheck shell=bash
# Shared by the scripts: install Debian packages and build the project.
# Everything here writes to stderr only and leaves stdin unread, since both belong to the user's program.

ROOT=$(cd -- "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/../.." && pwd)

# A checkout that the user cannot write to is built in their cache, in a folder named for its path.
build_folder() {
    local sum home=~
    if [ -w "$ROOT/build" ] || { [ ! -e "$ROOT/build" ] && [ -w "$ROOT" ]; }; then
        printf %s "$ROOT/build"
    else
        sum=$(printf %s "$ROOT" | cksum)
        printf %s "${XDG_CACHE_HOME:-$home/.cache}/mymalloc/build-${sum%% *}"
    fi
}

BUILD=$(build_folder)

say() {
    printf 'mymalloc: %s\n' "$*" >&2
}

die() {
    say "$@"
    exit 125 # as env(1) does: apart from the statuses of the program itself
}

has_apt() {
    command -v apt-get >/dev/null && command -v dpkg-query >/dev/null
}

package_installed() {
    dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

# name_packages PACKAGE...: for a system without apt. Says how dnf or apk installs these Debian packages, and fails.
name_packages() {
    local package dnf=() apk=()
    for package; do
        case $package in
        cmake | make | gcc) dnf+=("$package") apk+=("$package") ;;
        libc6-dev) dnf+=(glibc-devel) apk+=(musl-dev) ;;
        *) die "please install the equivalents of these Debian packages: $*" ;;
        esac
    done
    ! command -v dnf >/dev/null || die "packages are missing; as root, run: dnf install ${dnf[*]}"
    ! command -v apk >/dev/null || die "packages are missing; as root, run: apk add ${apk[*]}"
    die "please install these, or their equivalents on this system: $*"
}

install_packages() {
    local as_root=()
    has_apt || name_packages "$@"
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || die "no sudo here; as root, run: apt-get install $*"
        as_root=(sudo)
    fi
    say "installing $*${as_root:+ (with sudo)}"
    # One unreachable source must not block packages that the others have.
    "${as_root[@]}" apt-get update -qq </dev/null >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" </dev/null >&2 ||
        die "could not install: $*"
}

# need_packages PACKAGE...: installs those that are missing. Without apt we cannot tell, so it lists them and goes on.
need_packages() {
    local package missing=()
    if ! has_apt; then
        say "this needs the equivalents of these Debian packages: $*"
        return
    fi
    for package; do
        package_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] || install_packages "${missing[@]}"
}

need_build_tools() {
    local missing=()
    command -v cmake >/dev/null || missing+=(cmake)
    command -v make >/dev/null || missing+=(make)
    if ! command -v "${CC:-cc}" >/dev/null; then
        missing+=(gcc libc6-dev)
    elif ! echo '#include <pthread.h>' | "${CC:-cc}" -E - >/dev/null 2>&1; then
        missing+=(libc6-dev)
    fi
    [ ${#missing[@]} -eq 0 ] || install_packages "${missing[@]}"
}

# build_targets TARGET...: builds them in $BUILD, in silence unless it fails. Concurrent callers take turns.
build_targets() {
    local log=$BUILD/build.log
    need_build_tools
    mkdir -p "$BUILD" || die "cannot create $BUILD"
    (
        # A rebuild must not run on the library that it replaces.
        unset LD_PRELOAD
        flock 9
        {
            { [ -e "$BUILD/Makefile" ] || [ -e "$BUILD/build.ninja" ] || cmake -S "$ROOT" -B "$BUILD"; } &&
                cmake --build "$BUILD" --parallel "$(nproc)" --target "$@"
        } </dev/null >"$log" 2>&1 || {
            cat "$log" >&2
            exit 1
        }
    ) 9>"$BUILD/build.lock" || die "the build failed"
    if [ "$BUILD" = "$ROOT/build" ] && [ -w "$ROOT" ]; then
        ln -sfn build/libmymalloc.so "$ROOT/libmymalloc.so"
    fi
}
