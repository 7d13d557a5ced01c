#!/bin/sh
# Builds .venv with this package on DOLFINx, PETSc, MUMPS and MPI, or says what is missing.
# They come from a wheel where that exists, and otherwise from the distribution; ROUTE=system asks for that.
# Set PYTHON to choose the interpreter. The argument "complex" builds .venv-complex, with a complex PETSc.
set -eu
cd "$(dirname "$0")/.."

# PyPI's h5py would clash with the HDF5 that this DOLFINx loads. Without OpenBLAS, MUMPS gets the slow reference BLAS.
SYSTEM_PACKAGES="python3-dolfinx python3-h5py libopenblas0 python3-venv python3-dev build-essential"

fail() {
    printf 'Cannot install thtlaplace: %s\n' "$*" >&2
    exit 1
}

# Prints why the wheel does not suit this machine, or nothing if it does.
unsuited() {
    glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null | cut -d' ' -f2)
    if [ "$(uname -s) $(uname -m)" != "Linux x86_64" ]; then
        echo "the DOLFINx wheel exists for Linux x86_64 only, and this is $(uname -s) $(uname -m)"
    elif [ "$(printf '%s\n' 2.34 "${glibc:-0}" | sort -V | head -n 1)" != 2.34 ]; then
        echo "the DOLFINx wheel needs glibc 2.34 or newer, and this system has ${glibc:-none}"
    fi
}

# Prints what a Python lacks, or nothing if it will do.
lacks() {
    "$1" - 2>/dev/null <<'PYTHON' || echo "does not run"
import os, sys, sysconfig
if sys.version_info < (3, 12):
    print("is version %d.%d" % sys.version_info[:2])
elif sysconfig.get_config_var("Py_GIL_DISABLED"):
    print("is a free-threaded build")
elif not os.path.exists(os.path.join(sysconfig.get_paths()["include"], "Python.h")):
    print("has no C headers (apt install python%d.%d-dev)" % sys.version_info[:2])
else:
    try:
        import ensurepip
    except ImportError:
        print("cannot make environments (apt install python%d.%d-venv)" % sys.version_info[:2])
PYTHON
}

# A pyenv shim fails unless its version is selected, so the managers' own folders are searched too.
candidates() {
    if [ -n "${PYTHON:-}" ]; then
        echo "$PYTHON"
        return
    fi
    for name in python3 python3.12 python3.13 python3.14; do
        command -v "$name" || true
    done
    for path in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python3 \
        "$HOME"/.local/share/uv/python/*/bin/python3 /usr/local/bin/python3 /usr/bin/python3; do
        if [ -x "$path" ]; then echo "$path"; fi
    done
}

find_python() {
    rejected=""
    while read -r python; do
        [ -n "$python" ] || continue
        reason=$(lacks "$python")
        [ -n "$reason" ] || return 0
        rejected="$rejected
  $python $reason"
    done <<LIST
$(candidates)
LIST
    why="the DOLFINx wheel needs Python 3.12 or newer, with venv and its C headers. Tried:${rejected:- none found}"
    [ -z "${PYTHON:-}" ] || fail "$why"
}

from_wheel() {
    command -v "${compiler%% *}" >/dev/null ||
        fail "no C compiler ($compiler) was found, and forms are compiled at run time." \
            "On Debian or Ubuntu: apt install build-essential"
    if [ -n "$python" ]; then
        echo "Making $venv with $python"
        "$python" -m venv --clear "$venv"
    fi
    if [ "$scalars" = real ]; then
        pip_install --constraint constraints.txt --editable '.[dev]'
    else # the two wheels hold the same paths, so the declared dependency on the real one must not act
        sed -e 's/solver-real/solver-complex/' -e '/^\(ruff\|mypy\|import-linter\|ipykernel\|nbclient\|playwright\|flopy\|pyogrio\|rasterio\|shapely\)=/d' constraints.txt >"$venv/pins.txt"
        pip_install --requirement "$venv/pins.txt"
        pip_install --no-deps --editable .
    fi
}

from_distribution() {
    [ "$scalars" = real ] || fail "the complex build comes from a wheel only, and $why."
    echo "Using the distribution's DOLFINx, because $why"
    python=${PYTHON:-/usr/bin/python3}
    if ! "$python" -c 'import ensurepip, dolfinx, h5py' 2>/dev/null || ! command -v "${compiler%% *}" >/dev/null; then
        if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
            fail "$python lacks DOLFINx, h5py, venv or a C compiler. On Debian or Ubuntu: sudo apt install $SYSTEM_PACKAGES." \
                "Elsewhere, see docs/how-to/install.md."
        fi
        apt-get update -qq
        # shellcheck disable=SC2086
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $SYSTEM_PACKAGES >/dev/null
    fi
    "$python" -m venv --clear --system-site-packages "$venv"
    # DOLFINx was built against this NumPy, so pip must not bring another.
    "$python" -c 'import numpy; print("numpy==" + numpy.__version__)' >"$venv/pins.txt"
    grep -v '^h5py' requirements.txt >"$venv/requirements.txt"
    pip_install --constraint "$venv/pins.txt" --requirement "$venv/requirements.txt" hypothesis pytest pytest-xdist \
        xlwt flopy pyogrio rasterio shapely
    pip_install --no-deps --editable .
    cat >"$venv/bin/mpiexec" <<LAUNCHER
#!/bin/sh
# The distribution's launcher. Open MPI otherwise refuses root, and more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
exec $(command -v mpiexec) "\$@"
LAUNCHER
    chmod +x "$venv/bin/mpiexec"
}

pip_install() {
    "$venv/bin/python" -m pip install --quiet "$@" || fail "pip could not install the packages; its message is above."
}

scalars=${1:-real} compiler=${CC:-gcc} python="" venv=.venv
[ "$scalars" = real ] || venv=.venv-complex
why=$(unsuited)
[ "${ROUTE:-}" != system ] || why="ROUTE is system"
if [ -z "$why" ] && { [ -n "$(lacks "$venv/bin/python")" ] || [ ! -x "$venv/bin/hydra_pmi_proxy" ]; }; then
    find_python
fi
if [ -z "$why" ]; then from_wheel; else from_distribution; fi
# pip compiles what it copies, but not an editable package. Where Python may not write, each run would do so anew.
"$venv/bin/python" -m compileall -q thtlaplace
"$venv/bin/python" -c '
import sys
from mpi4py import MPI
import dolfinx
from petsc4py import PETSc
assert PETSc.Sys.hasExternalPackage("mumps"), "PETSc has no MUMPS"
assert ("complex" in PETSc.ScalarType.__name__) == (sys.argv[1] == "complex"), "PETSc has the wrong scalars"
print("Installed with DOLFINx", dolfinx.__version__, "and", sys.argv[1], "PETSc")
' "$scalars" || fail "DOLFINx was installed but does not load; its message is above."
