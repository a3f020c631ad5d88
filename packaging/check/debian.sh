#!/bin/sh
# Installs, uses and removes both Debian packages, in a VM that runs systemd.
set -eu
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/home.sh"
trap '[ $? = 0 ] || journalctl --no-pager -n 60 -u "ownband*"' EXIT

build_home
cp "$@" "$work"
cd "$work"
# The index of man pages would take the emulator minutes.
dpkg --no-triggers -i ./*.deb | tee said
grep -q 'ownband link' said || fail "the install did not say how to get to the page"
systemctl is-enabled ownband || fail "it would not start at boot"
expect_watching

sed -i 's/^mode:.*/mode: shape/; s/^download:.*/download: 2mbit/' /etc/ownband/config.yaml
systemctl restart ownband
await status_has '"shaping":true'
expect_shaped "With a rate"
status_has '"connections_total":1,' || fail "the download was not proxied"
test -s /var/lib/ownband/password || fail "the page has no password"
systemctl reload ownband
await status_has '"reloads":1,'
systemctl kill --signal KILL ownband
await status_has '"reloads":0,'
expect_shaped "After a crash"

ledger() {
	runuser -u ownband-ledger -- ownband-ledger "$@" --database /var/lib/ownband-ledger/ledger.db
}
await test -s /var/lib/ownband-ledger/ledger-cert.pem
ledger segment add north --capacity 100mbit --homes 10
ledger gateway add north 1001 >/etc/ownband/token
echo 'ledger: {url: "https://localhost:9471", token_file: /etc/ownband/token, ca_file: /var/lib/ownband-ledger/ledger-cert.pem}' >>/etc/ownband/config.yaml
systemctl reload ownband
has_budget() {
	busybox wget -q -Y off -O - http://127.0.0.1:9470/metrics | grep -q '^ownband_agent_up 1'
}
await has_budget

daemon=$(systemctl show --value --property MainPID ownband)
head -c 8000000 /dev/urandom >"$work/film"
fetch &
download=$!
await status_has '"connections":1,'
dpkg --no-triggers -i ./ownband_*.deb
journalctl -u ownband | grep -q 'restarted in place .* with 1 proxied' || fail "the download was not handed over"
wait $download || fail "the upgrade broke the download"
[ "$(readlink "/proc/$daemon/exe")" = /usr/sbin/ownband ] || fail "the new binary has not taken over in place"
status_has '"reloads":0,' || fail "the old daemon still runs"
head -c 1000000 /dev/urandom >"$work/film"
await has_budget

ledger read-token >read.token
printf 'segment,name,prefixes,plan\nnorth,1001,192.168.77.0/24,50mbit\n' >homes.csv
echo "ENFORCE_OPTIONS=--url https://localhost:9471 --token-file $work/read.token --homes $work/homes.csv --interface lan1 --ca-file /var/lib/ownband-ledger/ledger-cert.pem" >>/etc/default/ownband-ledger
systemctl start ownband-enforcer
is_enforced() {
	tc class show dev lan1 | grep -q htb
}
await is_enforced

dpkg --no-triggers --purge ownband ownband-ledger
expect_unshaped "Removed"
expect_nothing_left
test -s /var/lib/ownband-ledger/ledger.db || fail "the purge took the database"
