# Known game: the Even-Mansour cipher, with classical calls of the cipher and quantum calls of its permutation
construction: {name: custom, import: "even_mansour.py:game", options: {bits: 2}}
