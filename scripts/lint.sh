#!/usr/bin/env bash
# Check style and types; with --fix, reformat first. Run ./test.sh once before, for the tools.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
cd "$root"
PATH=$tools/bin:$PATH
mapfile -t cpp < <(find include lib python bench tests -name '*.h' -o -name '*.cc')

if [[ ${1:-} == --fix ]]; then
    clang-format -i "${cpp[@]}"
    ruff check --quiet --fix-only .
    ruff format --quiet .
fi
ruff check .
ruff format --check .
mypy
clang-format --dry-run --Werror "${cpp[@]}"
