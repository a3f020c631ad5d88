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

while printf '\nownband-router-status %s\n' $? && IFS= read -r line; do
    (eval "$(printf %b "$line")") < /dev/null 2>&1
done
