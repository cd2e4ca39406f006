#!/usr/bin/env bash
# The console's tests, in the Chromium that CHROMIUM names or that is on the PATH. On Debian it installs one.
# Arguments go to vitest. With SCREENSHOTS set to a folder, it leaves a picture of each page there.
set -euo pipefail
cd "$(dirname "$0")/../.."

find_chromium() { command -v chromium || command -v chromium-browser || command -v google-chrome; }

if [ -z "${CHROMIUM:-}" ] && ! find_chromium >/dev/null; then
  command -v apt-get >/dev/null || { echo "error: Install Chromium, or set CHROMIUM to its path." >&2; exit 1; }
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-inter
fi
CHROMIUM=${CHROMIUM:-$(find_chromium)} exec node_modules/.bin/vitest run --project console "$@"
