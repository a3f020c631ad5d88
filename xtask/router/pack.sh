#!/usr/bin/env bash
# Writes a router's `initramfs` into the current folder.
# Usage: pack.sh PROGRAMS IPK, where PROGRAMS is the folder that userland/build.sh made.
set -euo pipefail
programs=$1 ipk=$2

mkdir root
cp -r "$programs" root/bin
cp "$(dirname "$0")/init.sh" root/init
tar -xzOf "$ipk" ./data.tar.gz | tar -xz -C root
mkdir root/control
tar -xzOf "$ipk" ./control.tar.gz | tar -xz -C root/control
(cd root && find . | cpio --quiet --create --format=newc --owner=0:0) > initramfs
