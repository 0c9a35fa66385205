# Every setting of glucast. `dvc repro` reruns only the stages that use what you change.

timezone: UTC  # IANA zone of the nightly schedule, and of files whose own zone is not known
unit: mg/dL  # mg/dL or mmol/L: how forecasts and the report show glucose
seed: 0  # the same data, cohort, settings and seed give the same results

compute:  # changes no result
  workers: 0  # processes on this machine; 0 is one a core
  dask_scheduler: null  # such as tcp://127.0.0.1:8786, to work on a Dask cluster instead

validate:
  min_days: 1.0  # a patient with fewer days of readings is left out
  flat_line_min: 120  # one value repeated for this many minutes is a stuck sensor

cohort:
  max_rows: 300000  # population models learn from at most this many origins, which bounds memory and time
  move_on_growth: 0.2  # freeze a new cohort when the readings have grown by this share
  move_after_days: 7.0  # ... or when the newest reading is this much later
  revision: 0  # change this number to freeze a new cohort now

tune:
  rows: 100000  # origins sampled for each trial
  epochs: 3  # as `train.epochs`, for a trial
  batch: 2  # trials of one family that run side by side; raise it on a cluster
  trials:  # on each move of the cohort, for those in `train.families`; 0 keeps a family's default settings
    ridge: 6
    trees: 3
    forest: 3
    ffnn: 10
    lstm: 6
    conv: 7
  defaults: {}  # settings to start from in place of a family's own, such as {ffnn: {width: 256}}
  spaces:  # what trials may try: [lowest, highest], on a log scale if both are above 0, or {one_of: [...]}
    ridge:
      alpha: [10, 300000]
      member_alpha: [100, 300000]
    ffnn:
      width: [48, 384]
      depth: [1, 6]
      history_h: {one_of: [6, 2, 24]}
      dropout: [0, 0.45]
      noise: [0, 1.4]
      weight_decay: [0.02, 2]
      learning_rate: [0.001, 0.03]
      robust_from: [0.4, 8]
    lstm:
      width: [48, 384]
      depth: [1, 6]
      history_h: {one_of: [6, 2, 24]}
      dropout: [0, 0.45]
      noise: [0, 1.4]
      weight_decay: [0.02, 2]
      learning_rate: [0.001, 0.03]
      robust_from: [0.4, 8]
      memory: [12, 96]
    conv:
      width: [48, 384]
      depth: [1, 6]
      history_h: {one_of: [6, 2, 24]}
      dropout: [0, 0.45]
      noise: [0, 1.4]
      weight_decay: [0.02, 2]
      learning_rate: [0.001, 0.03]
      robust_from: [0.4, 8]
      channels: [2, 32]
    trees:
      leaves: [6, 128]
      leaf_rows: [20, 1000]
      learning_rate: [0.015, 0.2]
      input_share: [0.05, 0.8]
      row_share: [0.3, 1]
      l2: [1, 1000]
      loss: {one_of: [huber, l2]}
    forest:
      leaf_rows: [4, 200]
      input_share: [0.03, 0.6]

train:
  families: [ridge, trees, conv, loop]  # or forest, ffnn, lstm; all but `loop` are blended with the base model
  epochs: 6  # passes over the cohort for a network; the number of trees grows with it too
  personal_min_days: 2.0  # days of unseen readings that a personal layer needs
  base: null  # the folder of your own base model, such as pipelines/base/results/model; null is the one in glucast

alarms:
  false_per_day: 1.0  # false alarms that you accept on average over the patients, for lows and for highs each
  snooze_min: 45  # quiet time after an alarm
  high: false  # also raise alarms before glucose passes 250 mg/dL

gate:
  days: 3.0  # the newest days: a candidate does not learn from them, and is judged on them
  margin: 0.02  # a candidate's error may exceed the serving model's, or persistence's, by this share

meal:
  min_meals: 20  # logged meals that a preview needs

forecast:
  max_age_min: 20  # refuse when the newest reading is older than this
  watch_every_s: 60  # how often `glucast serve` and `--watch` pull Nightscout sites
  keep_days: 14.0  # how long they keep each forecast and alarm, in serving/live.sqlite

nightly:
  cron: "0 3 * * *"  # when `glucast schedule` runs, in the zone above
  webhook: null  # URL that gets summaries, failures and alarms; GLUCAST_WEBHOOK overrides it and stays out of Git
  stale_days: 2.0  # warn when a patient's newest reading is older than this
  drift: 0.15  # warn when the serving model's error, relative to persistence, has risen by this share
  thin_after_days: null  # of older nights, keep the data of one a week, then one a month; null keeps all. Figures stay
  keep_nights: null  # each night prunes all but this many recorded nights; null keeps them all
