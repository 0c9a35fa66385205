stages:
  martinez2021:
    desc: Rebuild Martinez-Delgado et al. 2021, as published and prospectively
    wdir: ../..
    cmd: glucast study martinez2021
    deps:
      - data/validated
      - data/code/studies.martinez2021
    params:
      - seed
      - pipelines/martinez2021/params.yaml:
    outs:
      - pipelines/martinez2021/results/index.html
      - pipelines/martinez2021/results/index.md
      - pipelines/martinez2021/results/tables
      - pipelines/martinez2021/results/figures
      - pipelines/martinez2021/results/predictions.parquet
      # Not under `metrics`: a plain `dvc metrics show` would then fail on each study that has not run.
      - pipelines/martinez2021/results/metrics.json: {cache: false}
