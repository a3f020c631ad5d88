#!/usr/bin/env bash
# Builds a router's kernel in the current folder, which holds Debian's linux-source package, and leaves it
# there as `kernel`. ARCH and CROSS_COMPILE are set as for the kernel's make.
# Usage: build.sh OPTIONS IMAGE, where IMAGE is the path of the bootable file in the kernel's tree.
set -euo pipefail
options=$1 image=$2

mkdir source
dpkg-deb --fsys-tarfile linux-source-*.deb | tar -xO --wildcards './usr/src/linux-source-*.tar.xz' |
    tar -xJ -C source --strip-components=1
make -s -C source KCONFIG_ALLCONFIG="$options" allnoconfig

# Kconfig drops an option without a word if what it depends on is missing.
if sed -E 's/^# (CONFIG_\w+) is not set$/\1=n/' source/.config | grep -vxFf - "$options"; then
    echo "The kernel's configuration did not take the options above." >&2
    exit 1
fi

make -s -C source -j"$(nproc)" "$(basename "$image")"
cp "source/$image" kernel
