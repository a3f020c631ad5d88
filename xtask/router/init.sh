#!/bin/busybox sh
# shellcheck shell=dash
# The router's first process. It runs each line that comes over the console as a script, in which printf's
# escapes stand for line breaks. After each it prints the status. tests/src/router/console.rs is the other end.
/bin/busybox --install -s /bin
export PATH=/bin:/usr/sbin
mkdir -p /proc /sys /dev /tmp
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
mount -t tmpfs tmp /tmp
stty raw -echo
# On a busy machine, qemu 7.2 can leave the interrupt of a MIPS processor's own timer stuck as Linux sets the
# next. So that board uses its other timer.
timer=/sys/devices/system/clockevents/clockevent0
[ "$(cat $timer/current_device)" != MIPS ] || echo MIPS > $timer/unbind_device

while printf '\nownband-router-status %s\n' $? && IFS= read -r line; do
    (eval "$(printf %b "$line")") < /dev/null 2>&1
done
