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
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "17"
      - name: Install the build's tools
        run: |
          sudo apt-get update
          sudo apt-get install -y autoconf automake autopoint cmake g++ lbzip2 libffi-dev libltdl-dev \
            libssl-dev libtool patch pkg-config unzip zip zlib1g-dev
          rustup default stable
      - name: Make room, by removing the runner's own SDK
        run: |
          sudo rm -rf /usr/local/lib/android
          for name in ANDROID_HOME ANDROID_SDK_ROOT ANDROID_NDK ANDROID_NDK_HOME ANDROID_NDK_ROOT; do
            echo "$name=" >>"$GITHUB_ENV"
          done
      - name: Build
        env:
          # With no such secrets, these are debug builds, under a key that is made for this run.
          KEYSTORE: ${{ secrets.ANDROID_KEYSTORE_BASE64 }}
          P4A_RELEASE_KEYSTORE_PASSWD: ${{ secrets.ANDROID_KEYSTORE_PASSWORD }}
          P4A_RELEASE_KEYALIAS: ${{ secrets.ANDROID_KEY_ALIAS }}
          P4A_RELEASE_KEYALIAS_PASSWD: ${{ secrets.ANDROID_KEY_PASSWORD }}
        run: |
          if [ -n "$KEYSTORE" ]; then
            export P4A_RELEASE_KEYSTORE="$RUNNER_TEMP/release.keystore"
            base64 -d <<<"$KEYSTORE" >"$P4A_RELEASE_KEYSTORE"
          fi
          make apk FETCH_SDK=1
      - uses: actions/upload-artifact@v4
        with:
          name: apks
          path: dist/*.apk
          if-no-files-found: error
