# Every stage in about a minute. The sweep is too thin for ω to be worth quoting.
#   ./run --configfile examples/quick.yaml

roads:
  two_lane: {lanes: 2, length_m: 300, speed_kmh: 48.28}
  three_lane: {lanes: 3, length_m: 300, speed_kmh: 48.28}

calibration:
  ratios: 3
  flows: 3
  measure_s: 900
  capacity_runs: 2
  precision: null

cases:
  sioux_falls:
    network: {example: sioux_falls}
    hub: 13
    demand: 5000
    budget: 40000
    tradeoff: 11
    budget_sweep: 4
