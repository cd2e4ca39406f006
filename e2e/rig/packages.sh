# Functions by which test scripts install what they need. Source this file.

install_package() {
  local as_root=()
  command -v apt-get >/dev/null || { echo "error: Install what Debian calls $1, and run this again." >&2; exit 1; }
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$1"
}

# usage: python_venv FOLDER REQUIREMENT
python_venv() {
  [ ! -e "$1/ready" ] || return 0
  python3 -c 'import ensurepip' 2>/dev/null || install_package python3-venv
  python3 -m venv --clear "$1"
  "$1/bin/pip" install --quiet "$2"
  touch "$1/ready"
}
