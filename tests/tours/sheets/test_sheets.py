"""Sheets of orders and depots as people have them. Each warning's advice is followed, as it is printed."""

import math
import re
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
import yaml

from curbflow import CurbflowError, load_network, plan_tours
from curbflow.config.tours import TourSettings
from curbflow.tours.api import day_on

INF = math.inf
WEST = -90  # The street runs east from here along the equator, 10 km long, and is driven at 10 m/s.


def lon(metres):
    return round(WEST + metres / 111_319.5, 6)


DEPOT = {"lon": lon(100), "lat": 0}


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    links = "".join(f"{k},{k + 1},500,36,2,true,10\n" for k in range(20))
    (folder / "l.csv").write_text("from,to,length_m,speed_kmh,lanes,two_way,flow\n" + links)
    (folder / "n.csv").write_text("node,lon,lat\n" + "".join(f"{k},{lon(500 * k)},0\n" for k in range(21)))
    return load_network(links=folder / "l.csv", nodes=folder / "n.csv")


@pytest.fixture
def sheet(write):
    """From a header and rows with bars between their cells. The places are added, 200 m apart."""

    def sheet(header, *rows, name="orders.csv"):
        lines = [f"lon|lat|{header}", *(f"{lon(200 * k + 200)}|0|{row}" for k, row in enumerate(rows))]
        return write(name, "\n".join(lines))

    return sheet


@pytest.fixture
def opened(street):
    def opened(orders, **keys):
        common = {"orders": orders, "depots": [DEPOT], "omega": "published", "drones": False}
        return day_on(street, TourSettings(**common | keys), [])

    return opened


@pytest.fixture
def planned(street):
    def planned(orders, **keys):
        common = {"orders": orders, "depots": [DEPOT], "omega": "published", "drones": False, "iterations": 60}
        return plan_tours(street, **common | keys)

    return planned


def windows_h(day):
    return [tuple(row) for row in (day.orders[["earliest_s", "latest_s"]] / 3600).round(2).to_numpy().tolist()]


def advised(day):
    """The settings in its one warning."""
    [warning] = day.warnings
    return [yaml.safe_load(text) for text in re.findall(r"`(\w+: [^`]+)`", warning)]


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "header",
    [
        *("Deliver after|Deliver before", "timeWindowStart|timeWindowEnd", "TW open|TW close", "Ready time|Due time"),
        *("FROM|TO", "Start time|End time", "Lieferzeit von|Lieferzeit bis", "Frühestens|Spätestens", "Début|Fin"),
        *("Hora desde|Hora hasta", "dropoff_tw_start|dropoff_tw_end", "earliest|Until", "From 1|To 1"),
    ],
)
def test_usual_headers_of_a_window(sheet, opened, header):
    day = opened(sheet(header, "9:00|10:30", "1 pm|", "|"))
    assert windows_h(day) == [(9, 10.5), (13, INF), (-INF, INF)]
    assert not day.warnings


@pytest.mark.parametrize("header", ["Window", "Delivery slot", "Zeitfenster", "Créneau", "Delivery time", "latest"])
def test_a_whole_window_in_a_cell(sheet, opened, header):
    day = opened(sheet(header, "9–10:30", "after 1pm", "by 11", "any time"))
    assert windows_h(day) == [(9, 10.5), (13, INF), (-INF, 11), (-INF, INF)]
    assert not day.warnings


def test_times_with_no_colon_are_read_only_where_the_others_show_them_to_be_times(sheet, opened):
    assert windows_h(opened(sheet("earliest|latest", "0900|1030"))) == [(9, 10.5)]
    assert windows_h(opened(sheet("earliest|latest", "9.00|10.30"))) == [(9, 10.5)]
    for row in ("540|1030", "9.00|10.50"):
        with pytest.raises(CurbflowError, match=r"row 2: .* not a time of day"):
            opened(sheet("earliest|latest", row))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9:00|5:00", "latest lies before earliest"),
        ("9:00|after 14:00", "clashes"),
        ("9:00|soon", '"soon", not a time'),
    ],
)
def test_a_window_in_doubt_is_refused_with_its_row(sheet, opened, row, cause):
    with pytest.raises(CurbflowError, match=f"row 3: .*{cause}"):
        opened(sheet("Window from|Window to", "9:00|10:00", row))


def test_a_header_alone_makes_no_window(sheet, opened):
    day = opened(sheet("From|To|parcels", "Acme|Smith|1", "Acme|Jones|1"))
    assert windows_h(day) == [(-INF, INF)] * 2
    assert not day.warnings


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("Slut|Från", ("10:00|09:00", "14:00|13:00"), [(9, 10), (13, 14)]),
        ("Når, ca. #", ("09:00-10:00", "13-14"), [(9, 10), (13, 14)]),
        ("earliest|Off", ("09:00|10:00", "13:00|"), [(9, 10), (13, INF)]),
        ("Cutoff", ("10:00", "2 pm"), [(-INF, 10), (-INF, 14)]),
    ],
)
def test_the_advice_for_unused_times_works(sheet, opened, header, rows, expected):
    orders = sheet(header, *rows)
    day = opened(orders, **advised(opened(orders))[0])
    assert windows_h(day) == expected
    assert not day.warnings


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Created", "2027-03-01 07:12"), ("Printed", "1.3.2027"), ("Slot", "morning"), ("x1", "12 lb")),
        *(("Notes", "ring twice, not before 2pm"), ("x2", "5 min"), ("Trucks", "2"), ("Ready time", "540")),
        *(("Service time", "09:30:00"), ("Delivery date", "2027-03-01 14:00"), ("Pickup address", "1 High St")),
    ],
)
def test_an_unused_column_that_may_matter_is_a_warning_and_no_note(sheet, opened, header, cell):
    day = opened(sheet(f"{header}|colour", f"{cell}|red"))
    name = header.lower().replace(" ", "_")
    assert [name in warning for warning in day.warnings] == [True]
    assert "orders.csv: columns that were not used: colour" in day.notes


@pytest.mark.parametrize(
    ("header", "cell", "column", "expected"),
    [
        ("Service time (min)", "2.5", "service_s", 150),
        ("stopDurationHours", "0.25", "service_s", 900),
        ("Standzeit [Min.]", "2,5", "service_s", 150),
        ("Min. service time (s)", "40", "service_s", 40),
        ("Duration", "00:05:30", "service_s", 330),
        ("Duration (mm:ss)", "5:30", "service_s", 330),
        ("Duration (hh:mm)", "0:30", "service_s", 1800),
        ("Dwell", "1 h 30 min", "service_s", 5400),
        ("service_s", "2 min", "service_s", 120),
        ("Gross weight, lbs", "100", "weight_kg", 45.359237),
        ("Gewicht (g)", "2500", "weight_kg", 2.5),
        ("Poids", "1,5 t", "weight_kg", 1500),
        ("weight_oz", "16", "weight_kg", 0.45359237),
    ],
)
def test_units_are_converted_also_through_columns(write, opened, header, cell, column, expected):
    place = str(lon(200)).replace(".", ",") if "," in cell else lon(200)
    orders = write("orders.csv", f"lon;lat;{header}\n{place};0;{cell}")
    for keys in ({}, {"columns": {column: header}}):
        day = opened(orders, **keys)
        assert day.orders[column].item() == pytest.approx(expected)
        assert not day.warnings


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [("Service time", "service_s", [600, 10]), ("Weight", "weight_kg", [10, 4.5359237])],
)
def test_an_amount_with_no_unit_is_not_guessed_and_each_advice_works(sheet, opened, header, column, expected):
    orders = sheet(header, "10")
    assert opened(orders).orders[column].isna().all()
    days = [opened(orders, **keys) for keys in advised(opened(orders))]
    assert [day.orders[column].item() for day in days] == pytest.approx(expected)
    assert not any(day.warnings for day in days)


@pytest.mark.parametrize(
    ("column", "header", "cell", "cause"),
    [("service_s", "Stop", "5:00", "hours or minutes"), ("weight_kg", "Weight (tons)", "2", "no unit of one size")],
)
def test_a_unit_in_doubt_is_refused(sheet, opened, column, header, cell, cause):
    with pytest.raises(CurbflowError, match=cause):
        opened(sheet(header, cell), columns={column: header})


@pytest.mark.parametrize(
    "header", ["Order #|Delivery address", "orderRef|Street", "Auftragsnr.|Anschrift", "N° commande|Adresse", "ID|Addr"]
)
def test_usual_headers_of_ids_and_addresses(sheet, opened, header):
    day = opened(sheet(header, "K-7|1 High St", "K-3|9 Mill Rd"))
    assert day.orders[["order", "address"]].to_numpy().tolist() == [["K-7", "1 High St"], ["K-3", "9 Mill Rd"]]


def test_an_orders_own_id_comes_before_its_customers(sheet, opened):
    day = opened(sheet("Customer ID|Order #", "c1|K-7", "c1|K-3"))
    assert day.orders["order"].tolist() == ["K-7", "K-3"]
    assert "orders.csv: columns that were not used: customer_id" in day.notes


def test_a_reference_that_several_places_share_is_no_id(sheet, opened):
    assert opened(sheet("Reference", "spring", "spring")).orders["order"].tolist() == ["1", "2"]


def test_a_workbooks_times_merged_cells_and_header_of_two_rows(opened, tmp_path):
    rows = [
        ["Order", "Lon", "Lat", "Window", None, "Service", "Weight (kg)"],
        [None, None, None, "From", "To", None, None],
        ["a", lon(200), 0, time(9), time(10, 30), timedelta(minutes=2), 30],
        [None, None, None, None, None, timedelta(minutes=1), None],
        ["b", lon(400), 0, None, None, time(0, 5), 4],
        ["c", lon(600), 0, "13:00-14:00", None, None, 5],
    ]
    merged = ["A1:A2", "B1:B2", "C1:C2", "D1:E1", "A3:A4", "B3:B4", "C3:C4", "G3:G4", "D3:D5", "E3:E5", "D6:E6"]
    day = opened(workbook(tmp_path / "o.xlsx", rows, merged))
    assert windows_h(day) == [(9, 10.5), (9, 10.5), (13, 14)]
    assert day.orders[["parcels", "weight_kg"]].to_numpy().tolist() == [[2, 30], [1, 4], [1, 5]]
    assert [door.service_s for door in day.doors] == [180, 300, 60]
    assert not day.warnings


def test_a_load_that_is_merged_over_several_orders_is_named(opened, tmp_path):
    rows = [["lon", "lat", "parcels"], [lon(200), 0, 6], [lon(400), 0, None]]
    day = opened(workbook(tmp_path / "o.xlsx", rows, ["C2:C3"]))
    assert day.orders["parcels"].tolist() == [6, 6]
    assert "merged over several orders" in day.warnings[0]


def test_a_workbooks_midnight_ends_the_evening(opened, tmp_path):
    rows = [["lon", "lat", "earliest", "latest"], [lon(200), 0, datetime(2027, 3, 1, 21), datetime(2027, 3, 2)]]
    rows.append([lon(400), 0, time(21), time(0)])
    assert windows_h(opened(workbook(tmp_path / "o.xlsx", rows), start="18:00")) == [(21, 24)] * 2


def test_a_night_shift(sheet, opened):
    rows = ("23:00|01:00", "02:00|03:00", "04:00|", "|07:00", "20:00|", "19:00|20:00")
    day = opened(sheet("earliest|latest", *rows), start="21:30")
    assert windows_h(day) == [(23, 25), (26, 27), (28, INF), (-INF, 31), (20, INF), (19, 20)]
    assert list(day.no_van) == [5]
    assert windows_h(opened(sheet("earliest|latest", "23:00|02:00"), start="00:30")) == [(-1, 2)]


@pytest.mark.parametrize("first", ["5/6/2027 23:00", "5/7/2027 00:30"])
def test_a_dated_night_shift_begins_on_the_evening_before(sheet, opened, first):
    day = opened(
        sheet("earliest|latest", f"{first}|", "5/7/2027 02:00|5/7/2027 03:00", "|5/7/2027 4:00 AM"), start="22:00"
    )
    assert windows_h(day)[1:] == [(26, 27), (-INF, 28)]
    assert not day.no_van
    assert not day.warnings


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Lieferdatum|latest", ("06.05.2027|", "07.05.2027|12:00", "07.05.2027|")),
        ("Delivery date", ("46513", "46514", "46514")),
        ("window", ("2027-05-06 9:00-12:00", "2027-05-07 9:00-12:00", "2027-05-07 9:00-12:00")),
    ],
)
def test_of_several_days_the_busiest_is_planned_and_the_advice_picks_another(sheet, opened, header, rows):
    orders = sheet(header, *rows)
    day = opened(orders)
    assert day.no_van == {0: "it is for another day"}
    assert list(opened(orders, **advised(day)[0]).no_van) == [1, 2]


def test_dates_under_an_unclear_header_are_named_and_the_advice_works(sheet, opened):
    orders = sheet("Date", "2027-05-06", "2027-05-06", "2027-05-09")
    assert not opened(orders).no_van
    assert list(opened(orders, **advised(opened(orders))[0]).no_van) == [2]


def test_times_that_are_marked_as_utc_need_the_offset(sheet, opened):
    orders = sheet("earliest|latest", "2027-05-06T15:00:00Z|2027-05-07T01:00:00.000Z", "|2027-05-06T12:00:00-05:00")
    with pytest.raises(CurbflowError, match="are in UTC; set `utc_offset_h`"):
        opened(orders)
    assert windows_h(opened(orders, utc_offset_h=-6)) == [(9, 19), (-INF, 11)]


def test_times_that_only_seem_to_be_in_utc_are_named(sheet, opened):
    rows = ("2027-05-06 14:00:00|2027-05-06 22:00:00", "2027-05-06 15:00:00|2027-05-07 01:00:00")
    orders = sheet("tw_start|tw_end", *rows)
    assert windows_h(opened(orders)) == [(-INF, INF)] * 2
    assert re.search("seem to be in UTC, and were not used.*about -6", opened(orders).warnings[0])
    for offset_h, expected in ((-6, [(8, 16), (9, 19)]), (0, [(14, 22), (15, 25)])):
        day = opened(orders, utc_offset_h=offset_h)
        assert (windows_h(day), day.warnings) == (expected, ())
    day = opened(sheet("earliest|latest", *rows))
    assert windows_h(day) == [(14, 22), (15, 25)]
    assert "taken as local" in day.warnings[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [("From|To|From 2|To 2", "6:00|7:00|13:00|15:00"), ("Time window", "06:00-07:00 or 13:00-15:00")],
)
def test_of_two_windows_the_one_in_the_shift_is_planned(sheet, opened, header, row):
    day = opened(sheet(header, row))
    assert windows_h(day) == [(13, 15)] and len(day.order_windows[0]) == 2 and not day.warnings


def test_a_third_window_is_named(sheet, opened):
    day = opened(sheet("window", "08:00-08:10, 09:00-12:00, 13:00-15:00"))
    assert day.doors[0].windows == [(9 * 3600, 12 * 3600), (13 * 3600, 15 * 3600)]
    assert "third window in rows 2" in day.warnings[0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(("Job", ("Drop", "Pick-up")), ("Art", ("Zustellung", "Abholung")), ("PD", "DP")),
        *(("isPickup", ("no", "yes")), ("pickup", "01"), ("Stop type", ("no returns", "customer return"))),
    ],
)
def test_a_pickup_is_collected_and_never_flown(sheet, opened, header, cells):
    day = opened(sheet(f"parcels|{header}", *(f"3|{cell}" for cell in cells)), drones={})
    assert [(door.load.parcels, door.collected.parcels) for door in day.doors] == [(3, 0), (0, 3)]
    assert "marks pickups (rows 3)" in str(day.notes) and not day.warnings
    assert list(day.flights) == [0]


def test_a_column_may_count_what_is_collected_beside_the_delivery(sheet, opened):
    day = opened(sheet("parcels|Pickup qty|weight_kg|Pickup weight (lb)", "3|2|9|10", "0|4|0|20", "1||2|"))
    assert [(door.load.parcels, door.collected.parcels) for door in day.doors] == [(3, 2), (0, 4), (1, 0)]
    assert [door.collected.weight_kg for door in day.doors] == pytest.approx([4.536, 9.072, 0], abs=0.001)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("If absent", ("Neighbour", "Return")), ("Product", ("Shoes", "Collection")), ("Collect", ("49.9", "120"))],
)
def test_another_column_makes_no_pickup(sheet, opened, header, cells):
    day = opened(sheet(f"parcels|{header}", *(f"3|{cell}" for cell in cells)))
    assert [(door.load.parcels, door.collected.parcels) for door in day.doors] == [(3, 0), (3, 0)]
    assert any("may mark pickups" in warning for warning in day.warnings) == (header != "Collect")


def test_ones_under_a_plural_are_counts_and_a_row_must_have_some_parcel(sheet, opened):
    day = opened(sheet("parcels|Pickups|weight_kg", "5|1|10", "0|1|80"))
    assert [(door.load, door.collected) for door in day.doors] == [((5, 0, 10), (1, 0, 0)), ((0, 0, 0), (1, 0, 80))]
    with pytest.raises(CurbflowError, match="row 2: there is no parcel to deliver, and none to collect"):
        opened(sheet("parcels|Pickups", "0|0", "1|2"))


def test_a_row_that_may_be_both_takes_up_room_all_the_way_and_is_warned_of(sheet, opened):
    day = opened(sheet("parcels|Job", "3|delivery + pickup"))
    assert (day.doors[0].load.parcels, day.doors[0].collected.parcels) == (3, 3)
    assert "both delivered and collected" in day.warnings[0]


def test_no_order_is_listed_with_a_time_outside_its_window(planned):
    rows = [("10:00", "10:05", 1200), ("10:15", "10:40", 60), ("10:20", "10:25", 60)]
    orders = pd.DataFrame(rows, columns=["earliest", "latest", "service_s"]).assign(lon=lon(700), lat=0)
    tours = planned(orders, vans={"count": 1})
    listed = tours.orders.merge(tours.stops, on=["plan", "van", "sequence"])
    assert len(listed) == len(tours.orders)
    assert listed["arrival_s"].between(listed["earliest_s"], listed["latest_s"]).all()


def test_the_drones_sheet_has_each_flights_depot_and_time(planned, write, tmp_path):
    """At 60 km/h. The second door is nearer to East, which opens too late for it."""
    depots = write("d.csv", f"Name,lon,lat,Opens\nWest,{lon(0)},0,\nEast,{lon(10_000)},0,10:00\n")
    orders = pd.DataFrame({"lon": [lon(1990), lon(6990), lon(9010)], "lat": 0, "window": ["11-12", "by 9", ""]})
    tours = planned(orders, depots=depots, drones={"cost": 0.01, "speed_kmh": 60})
    tours.write(tmp_path / "out")
    header, *rows = openpyxl.load_workbook(tmp_path / "out/with_drones.xlsx")["Drones"].iter_rows(3, values_only=True)
    assert header[:4] == ("Depot", "Take off", "Arrive", "Order")
    minutes = {row[3]: (row[0], *(round(cell.total_seconds() / 60) for cell in row[1:3])) for row in rows}
    assert minutes == {"1": ("West", 658, 660), "2": ("West", 480, 487), "3": ("East", 600, 601)}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Warehouse|No. of trucks|Opening time|Closing time", "Hall|2|9:30|3 pm"),
        ("Standort|Fahrzeuge|Öffnungszeiten", "Hall|2|9.30-15 Uhr"),
        ("name|Fleet size|Shift start|Shift end", "Hall|2|09:30|15:00"),
    ],
)
def test_a_depots_own_vans_and_hours(sheet, opened, header, row):
    day = opened(sheet("parcels", "1"), depots=sheet(header, row, name="depots.csv"))
    [depot] = day.depots
    assert (depot.name, depot.vans, depot.start_s, depot.end_s) == ("Hall", 2, 9.5 * 3600, 15 * 3600)
    assert not day.warnings


def test_the_advice_for_a_depots_unused_columns_works(sheet, opened):
    orders = sheet("parcels", "1")
    depots = sheet("Drivers on duty", "3", name="depots.csv")
    assert opened(orders, depots=depots, **advised(opened(orders, depots=depots))[0]).depots[0].vans == 3
    depots = sheet("Gate up|Gate down", "09:00|11:00", name="depots.csv")
    [depot] = opened(orders, depots=depots, **advised(opened(orders, depots=depots))[0]).depots
    assert (depot.start_s, depot.end_s) == (9 * 3600, 11 * 3600)


def test_a_depots_name_in_an_unknown_code_page_is_refused(sheet, write, opened):
    depots = write("depots.csv", f"Name,lon,lat\nSüd,{lon(0)},0".encode("cp1252"))
    with pytest.raises(CurbflowError, match="save the file as UTF-8"):
        opened(sheet("parcels", "1"), depots=depots)


def test_a_closed_depot_sends_nothing(sheet, planned):
    depots = sheet("depot|hours", "night|18:00-23:00", "day|10:00-12:00", name="depots.csv")
    tours = planned(sheet("depot", "night", "", "day"), depots=depots, drones={"cost": 100})
    assert set(tours.routes["depot"]) == {"day"}
    assert (tours.routes["depart_s"] >= 10 * 3600).all()
    assert all("closed" in reason for reason in tours.orders.query("order == 1")["reason"])


_CURES = {"count": 9, "shift_min": 600, "parcels": 99, "weight_kg": 999}


@pytest.mark.parametrize(
    ("header", "row", "vans", "named"),
    [
        ("parcels", "4", {"parcels": 10}, {"count", "parcels"}),
        ("parcels|weight_kg", "1|40", {"parcels": 10, "weight_kg": 100}, {"count", "weight_kg"}),
        ("service_s", "1500", {"parcels": 10, "shift_min": 60}, {"count", "shift_min"}),
        ("service_s", "1500", {"parcels": 3, "shift_min": 60}, {"count", "shift_min", "parcels"}),
        ("service_s|window", "1500|9:00-9:30", {"parcels": 10}, {"count"}),
    ],
)
def test_the_advice_for_unserved_orders_names_the_cause_and_works(sheet, planned, header, row, vans, named):
    orders = sheet(header, *[row] * 4)
    vans = vans | {"count": 1}
    summary = planned(orders, vans=vans).summary
    assert summary["unserved"][0] == 2
    assert set(re.findall(r"`vans\.(\w+)`", summary["warnings"][0])) == named
    for keys in filter(None, ({"count"}, named - {"count"})):
        assert not planned(orders, vans=vans | {key: _CURES[key] for key in keys}).summary["unserved"].any()


def test_a_depot_with_its_own_count_and_hours_is_not_told_to_raise_the_general_ones(sheet, planned):
    orders = sheet("service_s", *["1500"] * 4)

    def summary(row):
        return planned(orders, depots=sheet("depot|vans|closes", row, name="depots.csv")).summary

    warning = summary("Hall|1|09:00")["warnings"][0]
    assert "raise the `vans` of depot Hall, or let it close later" in warning
    assert "`vans." not in warning
    assert [summary(row)["unserved"][0] for row in ("Hall|2|09:00", "Hall|1|11:00")] == [0, 0]


@pytest.mark.parametrize(
    ("far", "keys", "named", "cure"),
    [
        ({"latest": "08:05"}, {}, "earlier `start`", {"start": "07:30"}),
        ({}, {"vans": {"shift_min": 20}}, "`vans.shift_min`", {"vans": {"shift_min": 60}}),
        ({"earliest": "17:00"}, {}, "`vans.shift_min`", {"vans": {"shift_min": 600}}),
        ({"lat": 0.01}, {"max_snap_m": 500}, "`max_snap_m`", {"max_snap_m": 2000}),
    ],
)
def test_the_advice_for_a_door_out_of_reach_works(planned, far, keys, named, cure):
    orders = pd.DataFrame([{"lon": lon(300), "lat": 0}, {"lon": lon(9000), "lat": 0} | far])
    assert named in planned(orders, **keys).summary["warnings"][0]
    assert not planned(orders, **keys | cure).summary["unserved"].any()
