# Outputs persist so that a stage redoes only the patients whose inputs, code or settings changed.
# A store's `_key` is a hash of all its patients. Depending on it spares DVC looking at each of their files.
stages:
  code:
    desc: Fingerprint the installed glucast's code for each stage
    cmd: glucast stage code
    always_changed: true
    outs:
      - data/code

  ingest:
    desc: Read the raw files into typed Parquet
    cmd: glucast stage ingest
    deps:
      - data/raw
      - data/code/linked-sources  # DVC does not look into a linked folder
      - data/code/ingest
    params: [timezone]
    outs:
      - data/ingested: {persist: true}

  validate:
    desc: Set bad rows aside and check the rest with Great Expectations
    cmd: glucast stage validate
    deps: [data/ingested/_key, data/code/validate]
    params: [validate]
    outs:
      - data/validated: {persist: true}
      - results/validation: {persist: true}

  features:
    desc: Build each patient's feature store
    cmd: glucast stage features
    deps: [data/validated/_key, data/code/features]
    outs:
      - data/features: {persist: true}

  cohort:
    desc: Freeze what population models learn from, and where each backtest starts; most nights this changes nothing
    cmd: glucast stage cohort
    deps: [data/features/_key, data/code/cohort]
    params: [cohort]
    outs:
      - data/cohort: {persist: true}

  tune:
    desc: Search each family's settings with Optuna
    cmd: glucast stage tune
    deps: [data/cohort/rows.json, data/code/tune]
    params: [seed, tune, train.families, train.epochs]
    outs:
      - models/studies: {persist: true}
      - models/tuned.json
      - results/tuning

  train:
    desc: Train the population models, then each patient's layer and blend
    cmd: glucast stage train
    deps:
      - data/features/_key
      - data/cohort/manifest.json
      - data/cohort/rows.json
      - models/tuned.json
      - data/code/train
    params: [seed, train, alarms.snooze_min]
    outs:
      - models/population: {persist: true}
      - models/patients: {persist: true}

  evaluate:
    desc: Backtest every model on the last fifth of each patient's readings
    cmd: glucast stage evaluate
    deps:
      - data/features/_key
      - data/cohort/manifest.json
      - data/cohort/rows.json
      - models/population
      - models/patients/_key
      - data/code/evaluate
    params: [alarms.false_per_day, alarms.snooze_min]
    outs:
      - results/predictions: {persist: true}
      - results/scores: {persist: true}
      - results/alarms.parquet
      - results/overnight.parquet
      - results/plots: {cache: false}
      - results/metrics.json: {cache: false}
    metrics:
      - results/models: {cache: false}  # a file a model, because `dvc metrics show` has a row a file

  refit:
    desc: Fit the candidates for serving, population models included, on all but the newest days
    cmd: glucast stage refit
    deps:
      - data/features/_key
      - data/cohort/manifest.json
      - data/cohort/rows.json
      - models/population
      - models/patients/_key
      - data/code/refit
    params: [gate.days, train.personal_min_days, alarms.snooze_min]
    outs:
      - models/candidates: {persist: true}

plots:
  - Error by horizon:
      x: horizon_min
      y: {results/plots/error_by_horizon.csv: [ensemble, persistence]}
      x_label: Minutes ahead
      y_label: RMSE (mg/dL)
  - Error by model at 60 minutes:
      template: bar_horizontal_sorted
      x: rmse
      y: {results/plots/error_by_model.csv: model}
      x_label: RMSE (mg/dL)
      y_label: Model
  - Forecasts inside the 90% band and in Clarke zone A:
      x: horizon_min
      y: {results/plots/band_and_grid.csv: [inside_band, clarke_a]}
      x_label: Minutes ahead
      y_label: Percent
  - Low alarms:
      x: false_per_day
      y: {results/plots/low_alarms.csv: caught}
      x_label: False alarms a day
      y_label: Lows caught (%)
