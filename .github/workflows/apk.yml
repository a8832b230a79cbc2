name: APKs

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    container:
      image: debian:12
      options: --privileged # The checks make network namespaces.
    timeout-minutes: 120
    steps:
      - name: Install what checks out and starts the build
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git make python3-venv
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - name: Install the system's packages
        run: .ci/install-packages
      - name: Build both apps, for both ABIs
        env:
          KEYSTORE: ${{ secrets.ANDROID_KEYSTORE_BASE64 }}
          P4A_RELEASE_KEYSTORE_PASSWD: ${{ secrets.ANDROID_KEYSTORE_PASSWORD }}
          P4A_RELEASE_KEYALIAS: ${{ secrets.ANDROID_KEY_ALIAS }}
          P4A_RELEASE_KEYALIAS_PASSWD: ${{ secrets.ANDROID_KEY_PASSWORD }}
        run: |
          if [ -n "$KEYSTORE" ]; then
            export P4A_RELEASE_KEYSTORE="$RUNNER_TEMP/release.keystore"
            echo "$KEYSTORE" | base64 -d >"$P4A_RELEASE_KEYSTORE"
          elif [ "$GITHUB_REF_TYPE" = tag ]; then
            echo "::error::A release needs the secret ANDROID_KEYSTORE_BASE64. A key made for this run would be lost, and no phone could ever be updated."
            exit 1
          fi
          make apk
      - name: Check what is inside them
        run: DDD_FORBID_SKIPS=1 make test-android
      - uses: actions/upload-artifact@v4
        with:
          name: apks
          path: dist/*.apk
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: apks
      - name: Attach the APKs to the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          gh release view "$GITHUB_REF_NAME" >/dev/null || gh release create "$GITHUB_REF_NAME" --generate-notes
          gh release upload --clobber "$GITHUB_REF_NAME" ddd-client.apk ddd-transport.apk
