# An example for /etc/ownband/config.yaml. Only `lan` and `download` are
# required; docs/configuration.md has every key.
version: 1

mode: shape               # or watch, which counts and diagnoses but changes no packet
lan: [br-lan]             # or auto
download: 50mbit          # 5 to 10% under what a speed test shows; or auto
upload: 10mbit            # the same; without it, uploads are not limited

# Busy apps share the rate in proportion to their weights.
categories:               # realtime, streaming, social, web, download, other
  streaming: {weight: 4}
  download: {weight: 1}

apps:
  youtube: {weight: 6}    # a built-in app; see config/catalogue.yaml
  backup:
    category: download
    domains: [backup.example.net]
    limit: 5mbit
  work-vpn:
    category: web
    networks: [198.51.100.0/24]
    ports: [udp/51821]

devices:
  - {mac: "02:00:00:00:00:01", name: Living room TV, weight: 2}
  - {mac: "02:00:00:00:00:02", name: Console, limit: 20mbit}

# Pauses, schedules, quotas and guests; see docs/controls.md.
# groups:
#   children: {pause: ["sun-thu 21:30-07:00"]}

# Only if your ISP runs a ledger; see docs/buying.md.
# ledger:
#   url: https://ledger.example.net
#   token_file: /etc/ownband/token
#   important: ["fri,sat 20:00-22:30"]
