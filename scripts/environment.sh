# Sourced by the other scripts. Sets $root and $venv, and makes the environment if it is missing,
# was moved, or is older than pyproject.toml. It prints to stderr alone.
root=$(cd "$(dirname "$(realpath "$0")")/.." && pwd)
venv=$root/.venv

find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "hetabm needs Python 3.11 or newer. Install it, or set PYTHON to its path." >&2
    return 1
}

# set_up [EXTRA]: install hetabm, with one of its extras if named.
set_up() {
    extra=${1:-}
    stamp=$venv/.installed$extra
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && [ -x "$venv/bin/python" ]; then
        return
    fi
    echo "Setting up $venv. This takes a minute, once." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${extra:+[$extra]}" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/.installed"
}
