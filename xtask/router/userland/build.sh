#!/usr/bin/env bash
# Builds a router's static programs into `bin` in the current folder, which holds Debian's source packages.
# Debian has no binaries for big-endian MIPS, and none for any MIPS without floating point.
# Usage: build.sh ZIG TARGET CPU, where the last two are Zig's names.
set -euo pipefail
zig=$1 target=$2 cpu=$3
here=$(dirname "$0") top=$PWD

# Makefiles want the compiler as one word. The programs only set the router up, so -O1 is fast enough.
printf '#!/bin/sh\nexec "%s" cc -target %s -mcpu=%s "$@" -O1 -g0 -w\n' "$zig" "$target" "$cpu" > cc
chmod +x cc
build() { make -s -j"$(nproc)" CC="$top/cc" "$@"; }

build_busybox() {
    build allnoconfig > /dev/null
    # Its Kconfig keeps the first value that it reads.
    cat "$here/busybox.config" .config > wanted
    mv wanted .config
    { yes '' || true; } | build oldconfig > /dev/null 2>&1
    # Zig's linker refuses the options that print a map.
    sed -i 's/-Wl,--warn-common -Wl,-Map,[^ ]* -Wl,--verbose//' scripts/trylink
    # Without BB_GLOBAL_CONST, clang reads busybox's constant pointers before they are set.
    build busybox_unstripped LD="$zig ld.lld" EXTRA_CFLAGS=-DBB_GLOBAL_CONST= EXTRA_LDFLAGS=-s > /dev/null
    cp busybox_unstripped "$top/bin/busybox"
}

build_dnsmasq() {
    "$top/cc" -s -DNO_TFTP -DNO_AUTH -DNO_IPSET -DNO_SCRIPT -DNO_DUMPFILE -DVERSION='"debian"' src/*.c \
        -o "$top/bin/dnsmasq"
}

build_ethtool() {
    "$top/cc" -s -Iuapi -DPACKAGE='"ethtool"' -DVERSION='"debian"' ethtool.c common.c rxclass.c json_*.c \
        -o "$top/bin/ethtool"
}

# busybox has `ip`, but not `bridge` or a usable `tc`.
build_iproute2() {
    # This stands in for what its slow `configure` would find. musl declares basename only in libgen.h.
    printf '%s\n' 'CFLAGS += -DHAVE_SETNS -DHAVE_HANDLE_AT -include libgen.h' 'LDFLAGS += -s' \
        'TC_CONFIG_NO_XT := y' 'YACC := bison' > config.mk
    local modules=({q_cake,q_clsact,q_fifo,q_fq_codel,q_htb,q_ingress,q_prio,q_tbf,f_bpf,f_matchall,m_mirred}.o)
    build SHARED_LIBS=n SUBDIRS='lib bridge tc' TCMODULES="${modules[*]}" > /dev/null
    cp bridge/bridge tc/tc "$top/bin"
}

mkdir -p bin
for package in busybox dnsmasq ethtool iproute2; do
    dpkg-source --no-check --extract "$package"_*.dsc "$package" > /dev/null
    cd "$package"
    "build_$package"
    cd "$top"
done
./cc -s "$here/nfsend.c" -o bin/nfsend
