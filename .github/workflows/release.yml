name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml
  e2e:
    uses: ./.github/workflows/e2e.yml

  publish:
    needs: [test, e2e]
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    permissions:
      contents: write
      packages: write
      # For npm's trusted publishing.
      id-token: write
    env:
      SOURCE: ${{ github.server_url }}/${{ github.repository }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: ./.github/actions/tools
        with:
          cache-name: release
      - name: Name things
        # Registries take only lower case. A version with a hyphen is a pre-release.
        run: |
          {
            echo "VERSION=${GITHUB_REF_NAME#v}"
            echo "IMAGE=ghcr.io/${GITHUB_REPOSITORY,,}"
            echo "CHARTS=oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts"
            if [[ $GITHUB_REF_NAME == *-* ]]; then echo CHANNEL=next; else echo CHANNEL=latest; fi
          } >>"$GITHUB_ENV"
          echo "$HOME/.cache/railhead/bin" >>"$GITHUB_PATH"
      - name: Make the tarball and the chart
        run: |
          e2e/rig/tools.sh helm
          make node_modules
          npm pkg set repository.type=git "repository.url=git+$SOURCE.git"
          packaging/release.sh "$GITHUB_REF_NAME" "$IMAGE" "$RUNNER_TEMP/release"

      - uses: docker/setup-qemu-action@v4
      - uses: docker/setup-buildx-action@v4
      - uses: docker/login-action@v4
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - uses: docker/build-push-action@v7
        with:
          context: .
          platforms: linux/amd64,linux/arm64
          push: true
          tags: |
            ${{ env.IMAGE }}:${{ env.VERSION }}
            ${{ env.IMAGE }}:${{ env.CHANNEL }}
          labels: |
            org.opencontainers.image.source=${{ env.SOURCE }}
            org.opencontainers.image.version=${{ env.VERSION }}
            org.opencontainers.image.revision=${{ github.sha }}

      - name: Push the chart
        env:
          TOKEN: ${{ github.token }}
        run: |
          printf %s "$TOKEN" | helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin
          helm push "$RUNNER_TEMP/release/railhead-chart-$VERSION.tgz" "$CHARTS"
      - name: Publish to npm
        if: vars.PUBLISH_TO_NPM == 'true'
        run: npm publish "$RUNNER_TEMP/release/railhead-$VERSION.tgz" --access public --tag "$CHANNEL"
      - name: Make the release, with both files
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          flags=(--repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes)
          [ "$CHANNEL" = latest ] || flags+=(--prerelease)
          gh release create "$GITHUB_REF_NAME" "${flags[@]}" "$RUNNER_TEMP"/release/*.tgz
