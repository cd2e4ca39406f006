#!/usr/bin/env bash
# Checks the metrics, alerts, dashboard and notifications, after installing what that needs. Arguments go to vitest.
# Needs a build, Prometheus with promtool, and Go for building Helm; on Debian it installs the last two.
set -euo pipefail
cd "$(dirname "$0")/../.."
export RIG_BIN=${RIG_BIN:-$HOME/.cache/railhead/bin} AWS_EC2_METADATA_DISABLED=true
export PATH=$RIG_BIN:$PATH:/usr/local/go/bin

as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)

prepare_apt() {
  command -v apt-get >/dev/null || { echo "error: Install what Debian calls $1, and run this again." >&2; exit 1; }
  "${as_root[@]}" apt-get update -qq
}

# The package is unpacked and not installed, since installing it would start a Prometheus, and again at every boot.
unpack_prometheus() (
  prepare_apt prometheus
  folder=$(mktemp -d)
  trap 'rm -rf "$folder"' EXIT
  chmod a+rwx "$folder" # apt downloads as a user of its own.
  cd "$folder"
  apt-get download -qq prometheus
  # From Debian 13 on, promtool is a package of its own.
  dpkg-deb --extract prometheus_*.deb files
  [ -e files/usr/bin/promtool ] || { apt-get download -qq promtool; dpkg-deb --extract promtool_*.deb files; }
  install -D -t "$RIG_BIN" files/usr/bin/prometheus files/usr/bin/promtool
)

{ command -v prometheus && command -v promtool; } >/dev/null || unpack_prometheus
if [ ! -e "$RIG_BIN/helm" ] && ! command -v go >/dev/null; then
  prepare_apt golang-go
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq golang-go
fi
e2e/rig/tools.sh helm

exec node_modules/.bin/vitest run --project monitoring "$@"
