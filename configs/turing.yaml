# For qlp-lab evaluate: a Turing machine that adds 1 to one binary number
construction:
  name: turing
  transitions:   # [state, read, write, move, next state]; it halts where no row applies
    - [right, 0, 0, R, right]
    - [right, 1, 1, R, right]
    - [right, _, _, L, carry]
    - [carry, 1, 0, L, carry]
    - [carry, 0, 1, S, done]
    - [carry, _, 1, S, done]
