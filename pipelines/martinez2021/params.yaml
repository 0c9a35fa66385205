# Martinez-Delgado et al. 2021. Run it with `dvc repro pipelines/martinez2021/dvc.yaml`.

full_budget: false  # true: the paper's runs and epochs, at about 12 times the cost
patients: []  # names or patterns, such as "d1namo-*"; none means everyone suitable
max_patients: 6  # the paper's number; those with an accelerometer come first
max_windows: 700  # for each patient and protocol; the paper's longest record gives 665
learning_rate: 0.005  # Adam's, at its highest

default:
  runs: 3  # of each experiment on each patient, with other starting weights and, as published, another split
  epochs: 40  # the last one is kept
  prospective_epochs: null  # as many as `epochs`; a number shows what another length of training does

full:
  runs: 10
  epochs: 150
  prospective_epochs: null
