full_budget: false  # the default already trains as long as the paper; true repeats it more: see docs/studies/karim2021.md
patients: []  # names or patterns, such as ["t1d-uom-*"]; empty means everyone suitable

default:
  iterations: 118  # the paper's limit, and all that keeps the network from overfitting
  runs: 5  # seeds of each network; a verdict needs two, and the paper has one

full:
  iterations: 118
  runs: 10
