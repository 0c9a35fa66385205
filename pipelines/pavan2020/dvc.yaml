stages:
  pavan2020:
    desc: Rebuild Pavan et al. 2020, as published and prospectively
    wdir: ../..
    cmd: glucast study pavan2020
    deps:
      - data/validated
      - data/code/studies.pavan2020
    params:
      - seed
      - pipelines/pavan2020/params.yaml:
    outs:
      - pipelines/pavan2020/results/index.html
      - pipelines/pavan2020/results/index.md
      - pipelines/pavan2020/results/tables
      - pipelines/pavan2020/results/figures
      - pipelines/pavan2020/results/predictions.parquet
      # Not under `metrics`: a plain `dvc metrics show` would then fail on each study that has not run.
      - pipelines/pavan2020/results/metrics.json: {cache: false}
