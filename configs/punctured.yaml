# Known game: notice that a random function on 2^bits points answers 0 at a secret point
construction: {name: custom, import: "punctured.py:game", options: {bits: 3}}
