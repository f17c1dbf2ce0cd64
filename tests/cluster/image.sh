#!/usr/bin/env bash
# Build the Dockerfile with buildah, as root, and run the demo's run file in it on two ranks.
# It needs no container engine and no image registry: the base is made from Debian's packages.
set -euo pipefail
cd "$(dirname "$0")/../.."
store=$(mktemp -d)
trap 'rm -rf "$store"' EXIT
export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$store/root" --runroot "$store/run" --storage-driver vfs)

sources=()
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    mapfile -t sources < <(compgen -G /etc/apt/sources.list.d/debian.sources)
fi
mmdebstrap --quiet --variant=minbase bookworm "$store/base.tar" "${sources[@]}"
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$store/base.tar" /
"${buildah[@]}" config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
if [ -n "${PIP_CERT:-}" ]; then # pip inside must trust what pip outside does
    "${buildah[@]}" copy --quiet "$base" "$PIP_CERT" /etc/pip-ca.pem
    "${buildah[@]}" config --env PIP_CERT=/etc/pip-ca.pem "$base"
fi
"${buildah[@]}" commit --quiet --rm "$base" debian:12-slim

"${buildah[@]}" build --quiet --pull-never --tag sqens .
"${buildah[@]}" run "$("${buildah[@]}" from --pull-never sqens)" -- bash -euxo pipefail -c '
    test "$(id -u)" -ne 0
    sqens doctor | tee doctor.txt
    grep -q "with mpio" doctor.txt
    grep -q "sqens .*+g[0-9a-f]" doctor.txt
    sqens run /opt/sqens/examples/demo.toml -o demo.h5 -n 2 --set run.sweeps=2e5
    sqens analyze demo.h5
    sqens plot demo.h5 -o demo.png
    test -s demo.png'
