#!/bin/sh
# Unpacks the ipk in a VM of its architecture, and shapes with its binary on both paths.
set -eu
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/home.sh"

build_home
tar -xzOf "$1" ./data.tar.gz | tar -xz -C /
uname -srm
# As on OpenWrt. Some of Debian's kernels interpret by default.
echo 1 >/proc/sys/net/core/bpf_jit_enable
expect_unshaped "Before the start"
ownband doctor
ownband run &
daemon=$!
expect_watching

# As LuCI would write it.
printf "\toption mode 'shape'\n\toption download '2mbit'\n\toption upload '2mbit'\n" >>/etc/config/ownband
kill -HUP $daemon
await status_has '"shaping":true'
expect_shaped "Through the proxy"
status_has '"connections_total":1,' || fail "the download was not proxied"
await status_has '"youtube"'
await on "$client" busybox wget -q -Y off -O - http://192.168.77.1:9470/metrics
grep VmRSS "/proc/$daemon/status"

echo 'proxy: false' >>/etc/ownband/config.yaml
kill -HUP $daemon
await status_has '"reloads":2,'
expect_shaped "On the kernel path"

kill -KILL $daemon
sleep 4
expect_unshaped "After SIGKILL"
ownband clean
expect_nothing_left
