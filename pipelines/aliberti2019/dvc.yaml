stages:
  aliberti2019:
    desc: Rebuild Aliberti et al. 2019, as published and prospectively
    wdir: ../..
    cmd: glucast study aliberti2019
    deps:
      - data/validated
      - data/code/studies.aliberti2019
    params:
      - seed
      - pipelines/aliberti2019/params.yaml:
    outs:
      - pipelines/aliberti2019/results/index.html
      - pipelines/aliberti2019/results/index.md
      - pipelines/aliberti2019/results/tables
      - pipelines/aliberti2019/results/figures
      - pipelines/aliberti2019/results/predictions.parquet
      # Not under `metrics`: a plain `dvc metrics show` would then fail on each study that has not run.
      - pipelines/aliberti2019/results/metrics.json: {cache: false}
