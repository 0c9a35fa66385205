stages:
  annuzzi2023:
    desc: Rebuild Annuzzi et al. 2023, as published and prospectively
    wdir: ../..
    cmd: glucast study annuzzi2023
    deps:
      - data/validated
      - data/code/studies.annuzzi2023
    params:
      - seed
      - pipelines/annuzzi2023/params.yaml:
    outs:
      - pipelines/annuzzi2023/results/index.html
      - pipelines/annuzzi2023/results/index.md
      - pipelines/annuzzi2023/results/tables
      - pipelines/annuzzi2023/results/figures
      - pipelines/annuzzi2023/results/predictions.parquet
      # Not under `metrics`: a plain `dvc metrics show` would then fail on each study that has not run.
      - pipelines/annuzzi2023/results/metrics.json: {cache: false}
