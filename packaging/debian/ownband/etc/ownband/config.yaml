# As installed, Ownband finds the home's networks and the line's rates, and only watches.
# Turn shaping on in its page, to which `ownband link` prints a login link.
# What is set there wins over this file. After an edit here, run: systemctl reload ownband
version: 1
state_dir: /var/lib/ownband
mode: watch       # or shape
lan: auto         # or a list, such as [br0, br1]
download: auto    # or a rate, such as 50mbit
upload: auto      # or a rate, such as 10mbit
