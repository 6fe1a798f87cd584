# yaml-language-server: $schema=config.schema.json
# docs/config.md lists every key. `false` in place of a section or an entry switches it off.

roads: # Table A2. One more line here is one more road type.
  two_lane: {lanes: 2, length_m: 500, speed_kmh: 48.28, stops: 25}
  three_lane: {lanes: 3, length_m: 2000, speed_kmh: 80.47, stops: 100}
  four_lane: {lanes: 4, length_m: 3000, speed_kmh: 80.47, stops: 150}

vehicles: # Table A1 of the paper
  car: {length_m: 4.0, max_speed_kmh: 160.93, accel_m_s2: 2.87, decel_m_s2: 4.33}
  truck: {length_m: 7.82, max_speed_kmh: 96.56, accel_m_s2: 1.0, decel_m_s2: 0.88}

calibration:
  min_ratio: 0.001 # share of the traffic that stops
  max_ratio: 0.1
  fit_up_to: 0.8 # flows, as a share of the capacity at each stop ratio
  precision: 0.05 # standard error wanted on ω_stop
  max_runs: 2000 # for each road

cases: # The paper's hourly model. Flows, demand and costs are per hour.
  sioux_falls:
    label: Sioux Falls
    network: {example: sioux_falls}
    hub: 13
    demand: 5000 # parcels at every other node
    budget: 40000
    trucks: {parcels: 125, cost: 30}
    drones: {cost: 0.5, speed_kmh: 25}
    paths: 50
    gamma: [0, 0.5, 1] # 0 minds only drivers, 1 only parcels
    tradeoff: 15
    budget_sweep: 6

reproduce_paper: true # also run the paper's own protocol and cases, and score them

currency: EUR # a label for all money

cities: # What a stop costs at each curb. For your own: {network: {osm: map.osm.pbf}, counts: counts.csv, simulate: false}
  berlin:
    label: Berlin-Adlershof
    network: {example: berlin} # comes with SUMO
    simulate: false # traffic is estimated from the map, and priced by the street model

districts: # What all deliveries cost, and what the city could do
  berlin:
    label: Deliveries in Berlin-Adlershof
    city: berlin
    businesses: 900 # made up; or a table, or {osm: map.osm}
    bays: 10

tours: # How a day's orders should go, and where loading bays belong
  berlin:
    label: A morning's orders in Berlin
    city: berlin
    depots: [{lon: 13.5335, lat: 52.4305}]
    orders: 300 # made up; or a table
    start: "09:00"
    vans: {count: 6, shift_min: 240, parcels: 60, reload_min: 15}
    drones: {cost: 1.5, speed_kmh: 60, range_km: 10}
    iterations: 2000
