# shellcheck shell=sh
# A home around a virtual machine that has no network device: a client on br-lan, and a
# server behind wan0. Busybox is all that it needs.

fail() {
	echo "FAILED: $*"
	exit 1
}

# Tries a command for a minute.
await() {
	for _ in $(seq 120); do
		"$@" >/dev/null 2>&1 && return 0
		sleep 0.5
	done
	fail "gave up waiting for: $*"
}

on() {
	host=$1
	shift
	busybox nsenter -t "$host" -n "$@"
}

is_elsewhere() {
	[ "$(readlink "/proc/$1/ns/net")" != "$(readlink /proc/self/ns/net)" ]
}

# Makes a host at NETWORK.2, whose cable ends here in PORT. Its process is $!.
plug() {
	busybox unshare -n sleep 3600 &
	await is_elsewhere $!
	busybox ip link add "$1" type veth
	busybox ip link set veth0 netns $!
	busybox ip link set "$1" up
	on $! busybox ip addr add "$2.2/24" dev veth0
	on $! busybox ip link set veth0 up
	on $! busybox ip route add default via "$2.1"
}

build_home() {
	grep -q ownband.vm /proc/cmdline || fail "this changes the network, so it runs only in the VM"
	work=$(mktemp -d)
	busybox ip link set lo up
	busybox ip link add br-lan type bridge
	plug lan1 192.168.77 && client=$!
	plug wan0 203.0.113 && server=$!
	busybox ip link set lan1 master br-lan
	busybox ip addr add 192.168.77.1/24 dev br-lan
	busybox ip link set br-lan up
	busybox ip addr add 203.0.113.1/24 dev wan0
	busybox ip route add default via 203.0.113.2
	echo 1 >/proc/sys/net/ipv4/ip_forward
	head -c 1000000 /dev/urandom >"$work/film"
	on "$server" busybox httpd -h "$work"
	await fetch
}

centiseconds() {
	cut -d ' ' -f 1 /proc/uptime | tr -d .
}

# Downloads a megabyte, checks it, and sets $took in hundredths of a second.
fetch() {
	start=$(centiseconds)
	on "$client" busybox timeout 60 busybox wget -q -Y off --header 'Host: youtube.com' -O "$work/copy" http://203.0.113.2/film || return 1
	took=$(($(centiseconds) - start))
	cmp "$work/film" "$work/copy"
}

# At 2 Mbit/s, a megabyte and its headers take 4.14 s.
expect_shaped() {
	fetch || fail "$1: the download broke"
	echo "$1: a megabyte took ${took}0 ms"
	if [ "$took" -lt 390 ] || [ "$took" -gt 600 ]; then fail "$1: that is not 2 Mbit/s"; fi
}

expect_unshaped() {
	fetch || fail "$1: the download broke"
	echo "$1: a megabyte took ${took}0 ms"
	[ "$took" -lt 300 ] || fail "$1: it is still shaped"
}

status_has() {
	ownband status --json | grep -q "$1"
}

# What a fresh install does: it finds the home by itself, and holds nothing back.
expect_watching() {
	await status_has '"name":"br-lan","attached":true'
	status_has '"shaping":false,"mode":"watch"' || fail "a fresh install does not watch"
	expect_unshaped "Freshly installed"
	ownband link | grep -q '/#/login/' || fail "there is no login link"
}

expect_nothing_left() {
	if busybox ip link | grep ownband; then fail "an interface was left"; fi
}
