stages:
  base:
    desc: Train a base model on this workspace's patients, and score it on people whom it left out
    wdir: ../..
    cmd: glucast stage base
    deps: [data/validated/_key, data/code/base]
    params:
      - seed
      - pipelines/base/params.yaml:
    outs:
      - pipelines/base/results/model
