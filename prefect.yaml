# For `prefect deploy --all` with a process worker (see docs/nightly.md). `glucast schedule` needs none of it.
name: glucast

build:  # reads the schedule and the time zone from params.yaml
  - glucast.nightly.flow.deployment_settings:
      id: workspace

pull:  # the flow runs in the workspace itself, beside its data
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ workspace.folder }}"

deployments:
  - name: nightly
    entrypoint: flows/nightly.py:nightly
    work_pool:
      name: glucast
    schedules:
      - cron: "{{ workspace.cron }}"
        timezone: "{{ workspace.timezone }}"
