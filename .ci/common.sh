# shellcheck shell=bash
# What the platform scripts share. For x86-64 Debian or Ubuntu, with micromamba and Python 3.11 or later.
# They keep their Pythons and builds in $PYNGRAM_WORK if that is set, so that a second run starts at once.
set -euo pipefail
cd "$(dirname "$0")/.."
unset PYTHONPATH PYTHONHOME PYTHONDONTWRITEBYTECODE PYNGRAM_NO_SKIPS

if [ -n "${PYNGRAM_WORK:-}" ]; then
    work=$(realpath -m "$PYNGRAM_WORK")
    mkdir -p "$work"
else
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
fi

# What the package and its tests need, as pyproject.toml has it.
listed=$(python3 -c 'import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
print(*project["dependencies"], *project["optional-dependencies"]["test"], sep="\n")')
mapfile -t requirements <<<"$listed"

# once NAME COMMAND...: runs the command, unless it has succeeded in this work folder before.
once() {
    [ -e "$work/$1.done" ] && return
    rm -rf "${work:?}/$1"
    "${@:2}"
    touch "$work/$1.done"
}

debian_packages() {
    [ "$(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | sort -u)" = installed ] && return
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@"
}

# conda_packages FOLDER PLATFORM PACKAGE...
conda_packages() {
    command -v micromamba >/dev/null || { echo "$0 needs micromamba, to get Python from conda-forge" >&2 && exit 1; }
    micromamba create -q -y --override-channels -c conda-forge -p "$1" --platform "${@:2}"
}

make_tools() {
    python3 -m venv "$work/tools"
    "$work/tools/bin/pip" install -q --upgrade pip setuptools Cython
}

# foreign_packages FOLDER PYTHON_VERSION PIP_ARGUMENT...: installs the requirements for another platform.
foreign_packages() {
    [ "$(cat "$1/requirements" 2>/dev/null)" = "$listed" ] && return
    once tools make_tools
    rm -rf "$1"
    "$work/tools/bin/pip" install -q --no-compile --only-binary :all: --target "$1" --python-version "${@:2}" \
        "${requirements[@]}"
    echo "$listed" >"$1/requirements"
}

# cross_build NAME SITE_PACKAGES BUILD_EXT_ARGUMENT...: the caller names the compiler in CC, CFLAGS and LDSHARED.
cross_build() {
    once tools make_tools
    mkdir -p "$2/pyngram"
    find "$2/pyngram" -name '*.py' -delete  # of an earlier run, and perhaps gone from the source
    "$work/tools/bin/python" setup.py -q build_ext "${@:3}" build --build-lib "$2" --build-temp "$work/$1/objects"
}

# c_example COMPILER OUTPUT: builds the example of pyngram.h. The tests run the one that PYNGRAM_C_EXAMPLE names.
c_example() {
    "$1" -std=c99 -O2 -Wall -Wextra -Wpedantic -Werror -Ipyngram/include examples/score.c -o "$2"
}

# install_wheel PYTHON: builds a wheel with it, keeps that in the work folder, and installs it.
install_wheel() {
    local wheels=$work/wheels/new
    rm -rf "$wheels"
    [ ! -d build ] || find build -path 'build/lib.*' -name '*.py' -delete
    "$1" -m pip wheel -q --no-deps --no-build-isolation --wheel-dir "$wheels" .
    "$1" -m pip install -q --no-deps --force-reinstall "$wheels"/*.whl
    basename "$wheels"/*.whl
    mv "$wheels"/*.whl "$work/wheels"
}
