# Every key that has been released, in each of its forms.
version: 1
lan: [br-lan, br-guest]
download: {min: 10mbit, max: 80mbit}
upload: 10mbit
proxy: true
overhead: 44
listen: [127.0.0.1:9470, "[::1]:9470"]
state_dir: /var/lib/ownband
max_connections: 4096
socket_memory: 2MB
keepalive: 60s
local_networks: [10.8.0.0/24]
hook: auto
lease_file: /tmp/dhcp.leases
history: true
hostnames: [router.example.net]
priorities: auto
categories:
  realtime: {weight: 8}
  streaming: {weight: 4, limit: 40mbit}
  social: {weight: 2}
  web: {weight: 2}
  download: {weight: 1}
  other: {weight: 2}
apps:
  youtube: {weight: 6, limit: 20mbit}
  backup:
    category: download
    domains: [backup.example.net]
    networks: [198.51.100.0/24]
    ports: [tcp/873, udp/6881-6889]
    protocols: [bittorrent]
devices:
  - {mac: "02:00:00:00:00:01", name: TV, weight: 2, limit: 25mbit}
ledger:
  url: https://ledger.example.net:9471
  token_file: /etc/ownband/token
  ca_file: /etc/ownband/ledger.pem
  floor: 2mbit
  fallback: {min: 5mbit, max: 20mbit}
  strict: false
  important: ["mon-fri 20:00-22:00"]
