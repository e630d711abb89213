telemetry:
  enabled: false

# A solver uses every core, so queued runs that have a solver step take turns.
concurrency:
  pools:
    default_limit: 1
    granularity: run

run_monitoring:
  enabled: true
  free_slots_after_run_end_seconds: 10

freshness:
  enabled: true

# Without this, a run prints each of its events in the terminal. The UI still shows them.
python_logs:
  python_log_level: INFO

nux:
  enabled: false
