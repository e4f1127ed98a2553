# Deployments for a process worker on which Lastro is installed.
#
#   prefect work-pool create lastro --type process
#   LASTRO_PROJECT=/srv/lastro prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool lastro
name: lastro

# The flows come from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $LASTRO_PROJECT }}"

deployments:
  - name: lastro
    entrypoint: flows.deployed.close
    parameters:
      project: "{{ $LASTRO_PROJECT }}"
    work_pool:
      name: lastro
    schedules:
      # 06:00 on the fifth working day after each quarter-end. This takes the place of working_day, time
      # and holidays in lastro.toml. Keep the zone equal to its time_zone.
      - slug: quarter-end
        timezone: UTC
        rrule: |-
          DTSTART:20160101T060000
          RRULE:FREQ=MONTHLY;BYMONTH=1,4,7,10;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=5

  - name: lastro
    entrypoint: flows.deployed.backfill
    parameters:
      project: "{{ $LASTRO_PROJECT }}"
    work_pool:
      name: lastro
