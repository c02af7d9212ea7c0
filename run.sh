#!/usr/bin/env bash
# Install what is missing, build what is stale, and run `chanest ARGS` (the demo, if none).
set -euo pipefail
source "$(dirname "$0")/scripts/setup.sh"

install_packages "${run_packages[@]}"
build_module
exec "$build/bin/chanest" "${@:-demo}"
