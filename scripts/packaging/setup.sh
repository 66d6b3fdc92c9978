# shellcheck shell=bash
# Stands in for scripts/lib/setup.sh in an installed mymalloc-compare, which leaves the system's packages alone.

die() {
    printf 'mymalloc-compare: %s\n' "$*" >&2
    exit 2
}

# Without dpkg we cannot tell, and whatever is missing will be named when it is run.
need_packages() {
    local package missing=()
    command -v dpkg-query >/dev/null || return 0
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] || die "packages are missing; as root, run: apt-get install ${missing[*]}"
}
