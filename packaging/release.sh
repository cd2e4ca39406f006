#!/usr/bin/env bash
# Writes a release's npm tarball and Helm chart to a folder, and publishes nothing. Needs helm and node_modules.
# usage: release.sh TAG IMAGE FOLDER, where IMAGE is the repository that the chart is to pull from
set -euo pipefail
[ $# = 3 ] || { sed -n '2,3p' "$0" >&2; exit 2; }
tag=$1 image=$2
mkdir -p "$3"
folder=$(cd "$3" && pwd)
cd "$(dirname "$0")/.."

fail() { echo "error: $*" >&2; exit 1; }

version=$(node --print 'require("./package.json").version')
[ "$tag" = "v$version" ] || fail "The tag is $tag, and package.json has the version $version."
for field in version appVersion; do
  grep -qxF "$field: $version" charts/railhead/Chart.yaml || fail "Set $field in charts/railhead/Chart.yaml to $version."
done

chart=$(mktemp -d)
trap 'rm -rf "$chart"' EXIT
cp -R charts/railhead/. "$chart"
node --eval '
  const [path, image] = process.argv.slice(1);
  const values = require("yaml").parseDocument(fs.readFileSync(path, "utf8"));
  values.setIn(["image", "repository"], image);
  fs.writeFileSync(path, values.toString());
' "$chart/values.yaml" "$image"
helm lint --strict "$chart"
# Helm gives it the same name as npm gives the tarball.
helm package "$chart" --destination "$chart/packed"
mv "$chart/packed/railhead-$version.tgz" "$folder/railhead-chart-$version.tgz"

npm pack --silent --pack-destination "$folder"
