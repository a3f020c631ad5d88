#!/bin/sh
# Runs the end-to-end tests inside the VM.
#
#   tests.sh chosen COMMAND...  runs the tests' command line as it is
#   tests.sh all COMMAND...     skips the tests with a browser, and runs the heavy ones last, one at a time

# Emulation makes Chromium take minutes over a page.
with_a_browser='page:: chromiums_'
# These tests need both emulated cores to keep up their rates.
heavy='
    a_neighbourhood_keeps
    one_cap_across_ipv4
    quic_has_its_weight
    the_tree_follows
    the_video_keeps_its_share_against
    without_the_proxy_tcp_keeps
'

# Linux patches its packet path when the first clsact qdisc, WireGuard device or netfilter hook appears, and again
# when the last goes. That can crash qemu before 8.1, so a namespace that outlasts the tests keeps one of each.
keep_patched() {
    tc qdisc add dev lo clsact
    ip link add wg0 up type wireguard
    for hook in prerouting input forward output postrouting; do
        nft "add table inet t; add chain inet t $hook { type filter hook $hook priority 0; }"
    done
    sleep infinity &
}

# shellcheck disable=SC2086 # The lists are split into words on purpose.
run_all() {
    skips=$(printf ' --skip %s' $with_a_browser $heavy)
    "$@" $skips
    light_status=$?
    "$@" --test-threads 1 $heavy && return $light_status
}

mode=$1
shift
if [ "$mode" = keep-patched ]; then
    keep_patched
    exit
fi
# unshare cannot call a function, so it starts this script anew.
unshare --net sh "$0" keep-patched
if [ "$mode" = all ]; then
    run_all "$@"
else
    "$@"
fi
