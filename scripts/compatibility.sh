#!/bin/sh
# Runs the tests in the environments that `make test` does not cover.
# NEWEST and OLDEST name the interpreters.
set -eu
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

try() {
    name=$1 python=$2
    shift 2
    echo "== $name"
    "$UV" venv --quiet --python "$python" "$folder/$name"
    export VIRTUAL_ENV="$folder/$name"
    "$UV" pip install --quiet --compile-bytecode "$@"
    "$UV" pip freeze --quiet --exclude-editable >"$folder/pins"
    "$UV" pip install --quiet --group test --constraints "$folder/pins"
    "$folder/$name/bin/python" -m pytest --quiet -n 2 --dist worksteal
}

try pyside6-without-llvmlite "${NEWEST:-python3.13}" --editable ".[distributed]" "napari[pyside6]"
try lowest "${OLDEST:-python3.11}" --resolution lowest-direct --editable ".[fast,distributed,formats]" "PyQt6>=6.7"
