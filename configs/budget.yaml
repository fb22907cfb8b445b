# For qlp-lab evaluate: a random walk where a look costs 3 and a blind step 1
construction:
  name: qlp
  program: {name: random_walk, size: 8}
  policy: {name: budget, budget: 7, cost: [1, 3]}
