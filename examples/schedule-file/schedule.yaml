# yaml-language-server: $schema=../../schedule.schema.json
#
#   npx polyrhythm run examples/schedule-file/schedule.yaml --watch
#
# Change a period while it runs: only that task is touched.
version: 1
name: station
window: 15%

channels:
  readings: { type: f64, capacity: 4096 }

tasks:
  collect:
    every: 50ms
    cost: 1ms
    run: ./jobs.js#collect
  smooth:
    every: 70ms
    cost: 2ms
    window: 20ms
    dependsOn: [collect]
    run: ./jobs.js#smooth
    context: { weight: 0.2 }
  alarm:
    every: 120ms
    cost: 1ms
    window: { before: 25ms, after: 10ms }
    priority: 0
    run: ./jobs.js#alarm
    context: { above: 40 }
  report:
    every: 470ms
    cost: 4ms
    window: 60ms
    run: ./jobs.js#report

children:
  sensor:
    tier: precision
    restart: { max: 3 }
    watchdog: 2s
    tasks:
      sample:
        every: 500Hz
        cost: 100us
        window: { after: 500us }
        run: ./jobs.js#sample
