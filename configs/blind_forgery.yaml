# Blind unforgeability: a guess wins with chance 1/4, and with options.scheme=broken one query wins
construction: {name: custom, import: "blind_forgery.py:game", options: {scheme: sound}}
