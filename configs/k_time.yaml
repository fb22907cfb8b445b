# For qlp-lab evaluate: a program that answers three queries
construction:
  name: qlp
  program: {table: [[[[1, 0]], [[1, 1]]], [[[0, 1]], [[0, 0]]]]}   # y = x XOR a toggling bit
  policy: {name: k_time, k: 3}
