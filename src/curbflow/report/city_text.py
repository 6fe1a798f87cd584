"""The page's sentences and tables about a city."""

from curbflow._figures import number
from curbflow.report.places import KIND_TITLES, SHOWN_DWELL_S, CityTables, duration
from curbflow.report.text import Row, Table

_SHORT_DWELL_S = 60
_COSTLIEST_SHOWN = 10


def answer(city: CityTables) -> str:
    curbs = city.priced().dropna(subset="car_delay_min").sort_values("car_delay_min", ascending=False)
    top = curbs.iloc[0]
    prices = curbs["car_delay_min"]
    top_tenth = prices.head(max(1, round(len(prices) / 10)))
    share = top_tenth.sum() / prices.sum()
    when = f" at {city.about['busiest_hour']:02}:00" if len(city.scaled_by_hour) > 1 else ""
    return (
        f"A van that stops in the lane for {duration(SHOWN_DWELL_S)}{when} costs other traffic "
        f"{number(prices.mean(), 2)} car-minutes at the average curb, "
        f"and {city.stated(top)} at the costliest, "
        f"on {top.street}. A tenth of the {len(curbs):,} curbs holds {share:.0%} of the sum of their prices."
    )


def traffic(city: CityTables) -> str:
    """Where the traffic comes from, and how good it is."""
    table = city.traffic.merge(city.links[["link", "length_m"]]).query("flow_veh_day > 0")
    shares = table.groupby("source")["length_m"].sum() / table["length_m"].sum()
    if "simulated" in shares:
        origin = "is made up" if city.about["config"]["city"]["cars_veh_h"] else "is the scenario's"
        return f"The traffic {origin}. It is carried on to a whole day by a profile."
    factor = (table["high_veh_day"] / table["low_veh_day"])[table["source"] != "counted"].median()
    rest = f"With no count, a street's 80% range typically spans a factor of {factor:.0f}." if factor > 0 else ""
    if not city.about["typical_factor"]:
        return f"All traffic is estimated from the map, by a model of European cities. {rest}"
    return (
        f"Of the streets' length, {shares.get('counted', 0):.0%} is counted and {shares.get('near a count', 0):.0%} "
        "lies near a count. The rest is estimated from the map, by a model of European cities. With the counts left "
        "out street by street, the estimate misses them by a typical factor of "
        f"{city.about['typical_factor']:.2f}. {rest}"
    )


def left_out_counts(city: CityTables) -> Table:
    sites = city.count_sites.query("left_out != ''")
    return Table(
        ["Row of the file", "Left out, as"], [Row([str(site.row), site.left_out]) for site in sites.itertuples()]
    )


def assumptions(city: CityTables) -> list[str]:
    """How far the price of a long stop rests on what is assumed of drivers."""
    stops = city.about["long_stops"]
    rule = (
        "Where nobody can pass, or near a junction on several lanes, a van leaves the lane after "
        f"{duration(stops['max_block_s'])} (`max_block_s`). So a long stop can cost more where drivers pass it."
    )
    if stops["blocking_share"]:
        effect = (
            f"For stops of {duration(stops['dwell_s'])}, {stops['blocking_share']:.0%} of the delay comes from vans "
            f"that do. If they stayed, the average curb would cost {number(stops['unlimited_min'], 2)} car-minutes, "
            f"not {number(stops['mean_min'], 2)}."
        )
    else:
        effect = f"For stops of {duration(stops['dwell_s'])}, none of the delay rests on that here."
    lines = [f"{rule} {effect}"]
    bold = stops["bold"]
    timid = stops["timid"]
    if bold and timid:
        changes = [f"{drivers['mean_min'] / stops['mean_min'] - 1:+.0%}".replace("-", "−") for drivers in (bold, timid)]
        lines.append(
            f"The total over all curbs moves by {changes[0]} if bold drivers pass in gaps of {bold['gap_s']:g} s, "
            f"and by {changes[1]} if timid ones wait for {timid['gap_s']:g} s (`gap_s`)."
        )
    return lines


def lock_ups(city: CityTables) -> str:
    runs = city.runs
    without = runs["locked_up"][runs["vans"] == 0]
    with_vans = runs["locked_up"][runs["vans"] > 0]
    return (
        f"Of {len(without)} runs without vans {without.sum()} locked up, and of {len(with_vans)} with vans "
        f"{with_vans.sum()}. Delays and prices are those of the runs that flow."
    )


def tiles(city: CityTables) -> Table:
    rows = []
    for tile in city.tiles.itertuples():
        ratios = [number(ratio) for ratio in (tile.flow_ratio, tile.time_ratio)]
        cells = [tile.tile, f"{tile.curbs:,}", f"{tile.level:.0%}", *ratios, f"{tile.edge_share:.0%}"]
        rows.append(Row([*cells, "yes" if tile.holds else "no"]))
    titles = ["Tile", "Curbs", "Share of the cars", "Flow over the whole's", "Time over the whole's"]
    return Table([*titles, "Delay at its edge", "Holds"], rows)


def costliest(city: CityTables) -> Table:
    curbs = city.priced().dropna(subset="car_delay_min")
    short_stops = city.priced(_SHORT_DWELL_S)
    rows = []
    for curb in curbs.nlargest(_COSTLIEST_SHOWN, "car_delay_min").itertuples():
        short = short_stops.loc[curb.Index]
        every_dwell = city.prices[city.prices["link"] == curb.link]
        cells = [
            curb.street,
            city.stated(curb),
            city.stated(short),
            f"{curb.flow_veh_h:,.0f}",
            KIND_TITLES[curb.kind],
            f"{every_dwell['stops_simulated'].sum():,}",
            curb.link,
        ]
        rows.append(Row(cells))
    prices = [f"Car-minutes, {duration(dwell_s)} stop" for dwell_s in (SHOWN_DWELL_S, _SHORT_DWELL_S)]
    return Table(["Street", *prices, "Flow (veh/h)", "Kind of street", "Stops simulated", "Link"], rows)
