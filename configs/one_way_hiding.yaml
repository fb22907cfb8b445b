# A proof by the one-way-to-hiding lemma, for qlp-lab ladder; try options.slip=true
construction: {name: custom, import: "one_way_hiding.py:proof", options: {width: 3, slip: false}}
optimizer: {restarts: 1}
