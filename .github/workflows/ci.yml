# Tests each push and pull request. A tag such as v1.2.3 also becomes a release, once it has passed.
name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # As root in Debian, `make test` installs its judges. Some tests make network namespaces.
    container:
      image: python:3.11-bookworm
      options: --init --cap-add NET_ADMIN --cap-add SYS_ADMIN --security-opt apparmor=unconfined
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # Without MicroPython's images the firmware's tests would only be skipped.
      - run: make .venv/.installed && .venv/bin/python -m applebus_tools.build.image
      - run: make test

  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make release
      - name: Check that the tag names this version
        run: test "$GITHUB_REF_NAME" = "v$(.venv/bin/applebus --version)"
      - name: Attach the files to the tag's release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" dist/* --clobber
