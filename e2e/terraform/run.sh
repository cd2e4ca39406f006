#!/usr/bin/env bash
# Checks terraform/ without a cloud, after installing what that needs. Arguments go to vitest.
# Needs Python 3 and Go; on Debian it installs them. Building OpenTofu takes about 7 minutes, once.
set -euo pipefail
cd "$(dirname "$0")/../.."
export RIG_BIN=${RIG_BIN:-$HOME/.cache/railhead/bin} AWS_EC2_METADATA_DISABLED=true
checkov=3.4.5
venv=$HOME/.cache/railhead/checkov-$checkov
export PATH=$RIG_BIN:$PATH:/usr/local/go/bin E2E_CHECKOV=$venv/bin/checkov
. e2e/rig/packages.sh

command -v go >/dev/null || install_package golang-go
e2e/rig/tools.sh tofu helm
python_venv "$venv" "checkov==$checkov"
[ -d node_modules ] || npm ci --ignore-scripts

exec node_modules/.bin/vitest run --config e2e/terraform/vitest.config.ts "$@"
