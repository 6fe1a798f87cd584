# What a stop costs on the same city street under different curb policies. About 6 CPU-minutes.
#   curbflow run --configfile examples/curb-policy.yaml

roads:
  no_passing: &street {lanes: 1, length_m: 300, speed_kmh: 40, label: "Double parking, no passing"}
  passing: {<<: *street, passing: true, oncoming_veh_h: 300, label: Passing against 300 veh/h}
  half_bays: {<<: *street, bay_share: 0.5, label: Half of the stops in bays}
  all_bays: {<<: *street, bay_share: 1, label: All stops in bays}
  short_stops: {<<: *street, dwell_s: {mean: 30, distribution: lognormal, sd: 15}, label: Stops of about 30 s}
  vans: {<<: *street, truck: van, label: Vans in place of trucks}
  signal: {<<: *street, signal: {cycle_s: 60, green_s: 30}, label: Signal at the end}
  two_lanes: {<<: *street, lanes: 2, label: A second lane}

calibration:
  precision: 0.1
  max_runs: 400
