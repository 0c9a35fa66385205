# Aliberti et al. 2019: networks trained on some patients and tested on others. See docs/studies/aliberti2019.md.
full_budget: false        # true uses `full` in place of `default`
patients: []              # names or patterns, such as ["brist1d-*"]; empty means everyone suitable

default:
  runs: 3                 # seeds of each network; a verdict needs two
  rows: 100000            # at most, drawn at random, that the models learn from
  validation_rows: 5000   # at most
  lipschitz_rows: 2000    # at most; memory grows with the square
  nar_rows: 5000          # at most, for the NAR networks
  nar_steps: 30           # of Levenberg-Marquardt
  prune_rounds: 5         # each removes weights and then trains again
  prune_share: 0.35       # of the remaining weights, in each round
  retrain_steps: 8        # of Levenberg-Marquardt, after each round
  batches: 3000           # of 100 rows, for the LSTM, RNN and feed-forward networks
  learning_rate: 0.01     # higher than the paper's, to suit the shorter training
  on_changes: true        # the LSTM, RNN and FNN read and forecast changes, and learn sooner; the paper uses levels

full:
  runs: 3
  rows: 5000000
  validation_rows: 50000
  lipschitz_rows: 5000
  nar_rows: 50000
  nar_steps: 100
  prune_rounds: 20
  prune_share: 0.1
  retrain_steps: 50
  batches: 50000
  learning_rate: 0.001
  on_changes: false
