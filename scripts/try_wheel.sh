#!/bin/sh
# Builds the wheel, installs it into a new environment outside the checkout, and runs the demo there.
# With the argument "git", it installs the last commit by its URL instead.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

package="git+file://$checkout"
if [ "${1:-}" != git ]; then
    mkdir source # a copy, so that nothing left by an earlier build can slip in
    cp -R "$checkout/thtlaplace" "$checkout/pyproject.toml" "$checkout/README.md" "$checkout/LICENSE" source
    "$checkout/.venv/bin/python" -m pip wheel --quiet --no-deps ./source
    package=$(echo thtlaplace-*.whl)
fi
"$checkout/.venv/bin/python" -m venv environment
environment/bin/python -m pip install --quiet --no-compile "$package"
environment/bin/thtlaplace init blank
environment/bin/mpiexec -n 2 environment/bin/thtlaplace demo --quiet -o demo
grep -q '"converged": true' demo/summary.json
# The extras are not installed, so the command must name the one that it lacks.
environment/bin/thtlaplace export demo demo/study.toml --to modflow6 2>message && exit 1
grep -qF "pip install flopy" message
