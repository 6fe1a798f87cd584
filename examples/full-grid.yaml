# The paper's whole grid: 100 stop ratios by flows in steps of 10, or 135,000 runs. For a cluster.
#   curbflow run --configfile examples/full-grid.yaml --dry-run

roads:
  two_lane: {lanes: 2, length_m: 500, speed_kmh: 50.004, stops: 25, max_flow_veh_h: 3000}
  three_lane: {lanes: 3, length_m: 2000, speed_kmh: 50.004, stops: 100, max_flow_veh_h: 4500}
  four_lane: {lanes: 4, length_m: 3000, speed_kmh: 50.004, stops: 150, max_flow_veh_h: 6000}

calibration:
  entry: from_rest
  arrivals: per_second
  warmup_s: 900
  seed: 23423
  shared_seed: true
  pilot_runs: 1
  precision: null
  free_flow_ratio: 0.001
  fit_up_to: 1
  fit_relative_to: base_capacity
  ratios: 100
  flow_step_veh_h: 10
  profile_flows: 8
