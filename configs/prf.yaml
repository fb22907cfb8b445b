# The definition of a PRF, at one query: the advantage is 0, and not with options.scheme=broken
construction: {name: custom, import: "prf.py:game", options: {scheme: sound}}
