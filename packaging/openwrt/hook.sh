#!/bin/sh
# Every script of the ipk and the apk: `cargo xtask package` adds a line that calls one of these.
# OpenWrt's own functions enable, start and stop the service.

[ -s "${IPKG_INSTROOT}/lib/functions.sh" ] || exit 0
# shellcheck source=/dev/null
. "${IPKG_INSTROOT}/lib/functions.sh"

# The status of `ownband restart` when no daemon has answered.
NO_DAEMON=3

# LuCI caches its menu, and rpcd gives a login its rights only once. A reload of rpcd renews the rights of
# those who are logged in, where a restart would log them out.
refresh_luci() {
	[ -z "${IPKG_INSTROOT}" ] && [ -x /etc/init.d/rpcd ] || return 0
	rm -f /tmp/luci-indexcache*
	/etc/init.d/rpcd reload >/dev/null 2>&1 || true
}

installed() {
	if [ "$PKG_UPGRADE" = 1 ]; then
		upgraded "$@"
	else
		refresh_luci
		default_postinst "$@" || return
		echo "A fresh install of Ownband only watches the line."
		echo "To turn shaping on, reload LuCI and open Services > Ownband, or run: ownband link"
	fi
}

# In an upgrade, the daemon runs on until the new binary takes over.
removing() {
	[ "$PKG_UPGRADE" = 1 ] || default_prerm "$@"
}

# If the new binary cannot take over, the old daemon carries on, and `restart` has said why.
upgraded() {
	refresh_luci
	if [ -z "${IPKG_INSTROOT}" ]; then
		said=$(/usr/sbin/ownband restart 2>&1)
		case $? in
		0) echo "$said" ;;
		# That is no fault: the service is started below.
		"$NO_DAEMON") /etc/init.d/ownband stop 2>/dev/null ;;
		*)
			echo "$said" >&2
			return 0
			;;
		esac
	fi
	PKG_UPGRADE=1 default_postinst "$@"
}

# Those functions take the package's name from opkg's arguments, or under apk from these.
export root="${IPKG_INSTROOT}" pkgname=ownband
