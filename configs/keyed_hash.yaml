# A keyed hash against a random function, with two named calls; try options.calls=[F, H]
construction: {name: custom, import: "keyed_hash.py:game", options: {calls: 2}}
optimizer: {restarts: 2}
