#!/usr/bin/env bash
# Tests the tier against an S3 server that checks signatures, after installing what that needs. It runs dist/, so
# build first. Arguments go to vitest. Needs Python 3 and Go; on Debian it installs them.
set -euo pipefail
cd "$(dirname "$0")/../.."
export RIG_BIN=${RIG_BIN:-$HOME/.cache/railhead/bin} AWS_EC2_METADATA_DISABLED=true
duckdb=2.0.1
venv=$HOME/.cache/railhead/duckdb-$duckdb
export PATH=$PATH:/usr/local/go/bin E2E_S3=versitygw E2E_DUCKDB_PYTHON=$venv/bin/python
. e2e/rig/packages.sh

command -v go >/dev/null || install_package golang-go
e2e/rig/tools.sh versitygw
python_venv "$venv" "duckdb==$duckdb"

[ $# -gt 0 ] || node_modules/.bin/vitest run --project process failover-and-tiering
exec node_modules/.bin/vitest run --project s3 "$@"
