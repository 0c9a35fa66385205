stages:
  karim2021:
    desc: Rebuild Karim et al. 2021, as published and prospectively
    wdir: ../..
    cmd: glucast study karim2021
    deps:
      - data/validated
      - data/code/studies.karim2021
    params:
      - seed
      - pipelines/karim2021/params.yaml:
    outs:
      - pipelines/karim2021/results/index.html
      - pipelines/karim2021/results/index.md
      - pipelines/karim2021/results/tables
      - pipelines/karim2021/results/figures
      - pipelines/karim2021/results/predictions.parquet
      # Not under `metrics`: a plain `dvc metrics show` would then fail on each study that has not run.
      - pipelines/karim2021/results/metrics.json: {cache: false}
