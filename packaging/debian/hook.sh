#!/bin/sh
# Every script of both packages: `cargo xtask package` adds a line that calls one of these.
# Each package has a service of its own name. What users stored stays, even after a purge.
set -e

package=$DPKG_MAINTSCRIPT_PACKAGE
case $package in
ownband-ledger) units="ownband-ledger.service ownband-enforcer.service" ;;
*) units=ownband.service ;;
esac

has_systemd() {
	[ -d /run/systemd/system ]
}

# Whether a running gateway has answered: it has let the new binary take over, or has said why it carries on.
restart_in_place() {
	[ "$package" = ownband ] && systemctl --quiet is-active ownband.service && { ownband restart || [ $? != 3 ]; }
}

postinst() {
	[ "$1" = configure ] || return 0
	if [ "$package" = ownband-ledger ]; then
		getent passwd ownband-ledger >/dev/null ||
			adduser --quiet --system --group --home /var/lib/ownband-ledger ownband-ledger
	elif ! fault=$(ownband check 2>&1 >/dev/null); then
		echo "Ownband cannot start: ${fault#error: }"
		echo "Edit /etc/ownband/config.yaml, then run: systemctl start ownband"
	elif [ -z "${2-}" ]; then
		echo "A fresh install of Ownband only watches the line."
		echo "To open its page and turn shaping on, run: sudo ownband link"
	fi
	if deb-systemd-helper --quiet was-enabled "$package.service"; then
		deb-systemd-helper enable "$package.service" >/dev/null || true
	fi
	if has_systemd; then
		systemctl daemon-reload || true
		restart_in_place && return 0
		for unit in $units; do
			deb-systemd-invoke restart "$unit" >/dev/null 2>&1 || true
		done
	fi
}

prerm() {
	if [ "$1" = remove ] && has_systemd; then
		for unit in $units; do
			deb-systemd-invoke stop "$unit" >/dev/null || true
		done
	fi
}

postrm() {
	if [ "$1" = purge ]; then
		deb-systemd-helper purge "$package.service" >/dev/null 2>&1 || true
		for unit in $units; do
			rm -f "/etc/systemd/system/multi-user.target.wants/$unit"
		done
	fi
	if has_systemd; then
		systemctl daemon-reload || true
	fi
}
