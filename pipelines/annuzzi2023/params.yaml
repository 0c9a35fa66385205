full_budget: false  # true runs the paper's whole grid, which takes hours to days: see docs/studies/annuzzi2023.md
patients: []  # names or patterns, such as ["t1d-uom-*"]; empty means everyone suitable

default:
  grid:  # every combination is one Optuna trial in each experiment
    layers: [1, 2]  # hidden layers
    units: [32]  # in each hidden layer
    optimiser: [adam]  # adam or sgd
    learning_rate: [0.005]
  epochs: 1000  # at most
  patience: 20  # a network stops after this many epochs without a lower validation error
  rows: 17000  # the most that one network learns from, as in the paper's largest training set; all test rows are scored
  runs: 3  # seeds of each network; a verdict needs two

full:
  grid:
    layers: [1, 2, 3]
    units: [32, 64, 128, 256]
    optimiser: [sgd, adam]
    learning_rate: [0.0001, 0.0005, 0.001, 0.005, 0.01]
  epochs: 1000
  patience: 20
  rows: 17000
  runs: 3
