# shellcheck shell=dash disable=SC2154 # The lab sets the addresses, `lan`, `wan` and `cores`.
# Sets the router's network up as OpenWrt would. eth0 is the LAN's one port.
set -e
setting() { echo "$2" > "/proc/sys/net/$1"; }

# These are among OpenWrt's defaults.
setting core/bpf_jit_enable 1
setting ipv4/ip_forward 1
setting ipv4/conf/all/arp_ignore 1
setting ipv4/tcp_fin_timeout 30
setting ipv4/tcp_keepalive_time 120
setting ipv6/conf/all/forwarding 1
setting netfilter/nf_conntrack_acct 1
setting netfilter/nf_conntrack_checksum 0

# Addresses are usable at once, and the bridge's port and the bridge itself get none.
setting ipv6/conf/default/accept_dad 0
setting "ipv6/conf/$wan/accept_dad" 0
setting ipv6/conf/eth0/disable_ipv6 1
ip link set lo up

# The home is VLAN 1 of a bridge that filters. A port starts as an untagged member of that VLAN.
ip link add br-lan type bridge
setting ipv6/conf/br-lan/disable_ipv6 1
echo 1 > /sys/class/net/br-lan/bridge/vlan_filtering
ip link set eth0 master br-lan
bridge vlan add dev br-lan vid 1 self
ip link add link br-lan name "$lan" type vlan id 1

# OpenWrt turns fraglist GRO on. It is the cards that join packets.
ethtool -K eth0 rx-gro-list on
ethtool -K "$wan" rx-gro-list on
for device in eth0 br-lan "$lan" "$wan"; do
    ip link set "$device" up
done

# With several cores, OpenWrt's packet steering spreads each card's flows among them.
if [ "$cores" -gt 1 ]; then
    for device in eth0 "$wan"; do
        printf %x $(((1 << cores) - 1)) > "/sys/class/net/$device/queues/rx-0/rps_cpus"
    done
fi

ip addr add "$lan_v4/24" dev "$lan"
ip addr add "$lan_v6/64" dev "$lan"
ip addr add "$wan_v4/24" dev "$wan"
ip addr add "$wan_v6/64" dev "$wan"
ip route add default via "$isp_v4"
ip -6 route add default via "$isp_v6"

# dnsmasq answers every name under example.net with the server's addresses.
echo root:x:0:0::/:/bin/sh > /etc/passwd
echo root:x:0: > /etc/group
dnsmasq --conf-file=/dev/null --user=root --group=root --pid-file= --log-facility=/tmp/dnsmasq.log \
    --no-resolv --no-hosts --interface="$lan" --address="/example.net/$server_v4" --address="/example.net/$server_v6" \
    --dhcp-range="${lan_v4%.*}.100,${lan_v4%.*}.249,12h" --dhcp-leasefile=/tmp/dhcp.leases --no-ping
