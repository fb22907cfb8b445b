# Known game: two copies of a random binary phase state against a Haar state. The best advantage is 2(N - 1)/(N(N + 1))
construction: {name: custom, import: "phase_states.py:game", options: {n: 2}}
