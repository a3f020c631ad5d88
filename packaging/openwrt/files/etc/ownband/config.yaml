# As installed, Ownband finds the home's networks and the line's rates, and only watches.
# Turn shaping on in LuCI under Services > Ownband, or on the page to which `ownband link` leads.
# What is set there wins over this file. After an edit here, run: service ownband reload
version: 1
mode: watch       # or shape
lan: auto         # or a list, such as [br-lan, br-guest]
download: auto    # or a rate, such as 50mbit
upload: auto      # or a rate, such as 10mbit
