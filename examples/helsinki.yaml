# The centre of Helsinki, with its real shops (© OpenStreetMap contributors). It takes under a minute.
#   curbflow run --configfile examples/helsinki.yaml
# The map is downloaded once. If CURBFLOW_DATA is set, put Helsinki.osm.pbf in that folder, or name your copy below.

currency: EUR

cities:
  helsinki:
    label: Curbs in Helsinki
    network: {osm: &map "example:helsinki"}
    simulate: false

districts:
  centre:
    label: Deliveries in Helsinki's centre
    city: helsinki
    businesses: {osm: *map}
    bays: 10
