"""What a place on earth tells: its time zone, and its side of driving. Nothing is downloaded."""

from functools import cache
from importlib import resources

# By their codes in ISO 3166.
_DRIVING_ON_THE_LEFT = """
    AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GS GY HK ID IE IM IN JE JM JP KE KI KN KY LC LK LS MO
    MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO TT TV TZ UG VC VG VI WS ZA ZM ZW
"""
# The one zone that spans both sides: Vietnam's north keeps Thailand's clock. It lies north-east of either corner.
_NORTH_VIETNAM = ((102.0, 18.5), (105.0, 17.0))
_NO_ZONE = "Etc/UTC"


def time_zone_at(lon: float, lat: float) -> str:
    """Such as `Europe/London`."""
    from tzfpy import get_tz

    return get_tz(lon, lat) or _NO_ZONE


def drives_on_the_left(lon: float, lat: float) -> bool:
    zone = time_zone_at(lon, lat)
    if zone == "Asia/Bangkok" and any(lon > east and lat > north for east, north in _NORTH_VIETNAM):
        return False
    return _countries().get(zone, "") in _DRIVING_ON_THE_LEFT.split()


@cache
def _countries() -> dict[str, str]:
    """By time zone."""
    text = (resources.files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in text.splitlines() if not line.startswith("#"))
    return {zone: country for country, _, zone, *_ in rows}
