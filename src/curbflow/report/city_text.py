"""The page's sentences and tables about a city."""

from curbflow._figures import interval, number
from curbflow.report.places import SHOWN_DWELL_S, CityTables
from curbflow.report.text import Row, Table


def answer(city: CityTables) -> str:
    curbs = city.priced().dropna(subset="car_delay_min").sort_values("car_delay_min", ascending=False)
    top, prices = curbs.iloc[0], curbs["car_delay_min"]
    tenth = prices.iloc[: max(1, round(len(prices) / 10))].sum() / prices.sum()
    return (
        f"A van that stands in the lane for {SHOWN_DWELL_S} s costs other traffic {number(prices.mean(), 2)} "
        f"car-minutes at the average curb, and {interval(top.car_delay_min, top.car_delay_se, 1)} at the costliest, "
        f"on {top.street}. A tenth of the {len(curbs):,} curbs holds {tenth:.0%} of the sum of their prices."
    )


def costliest(city: CityTables) -> Table:
    longer = city.priced(2 * SHOWN_DWELL_S)
    rows = [
        Row(
            [
                curb.street,
                *(interval(each.car_delay_min, each.car_delay_se, 1) for each in (curb, longer.loc[curb.Index])),
                f"{curb.flow:,.0f}",
                str(curb.lanes),
                f"{city.curbs['stops_simulated'][city.curbs['link'] == curb.link].sum():,}",
                curb.link,
            ]
        )
        for curb in city.priced().dropna(subset="car_delay_min").nlargest(10, "car_delay_min").itertuples()
    ]
    dwells = (f"Car-minutes, {k * SHOWN_DWELL_S} s stop" for k in (1, 2))
    return Table(["Street", *dwells, "Flow (veh/h)", "Lanes", "Stops simulated", "Link"], rows)
