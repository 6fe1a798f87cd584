"""Which column of a sheet of orders or depots says what. A header must say so, and the cells must bear it out."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from curbflow.config.base import node_id
from curbflow.tables.cells import BLANK, Table, is_number
from curbflow.tables.clock import Side, looks_like_time, spans_in, with_colons
from curbflow.tables.dates import calendar, is_date
from curbflow.tables.headers import words
from curbflow.tables.units import DURATION, WEIGHT, Quantity, timed_s

Roles = dict[str, str]
"""By what a column is for: its name in the table."""


class WindowRoles(NamedTuple):
    earliest: str
    latest: str
    whole: str
    """Has both ends in one cell."""


WINDOW = WindowRoles("earliest", "latest", "window")
SECOND_WINDOW = WindowRoles("earliest_2", "latest_2", "window_2")
HOURS = WindowRoles("opens", "closes", "opening_hours")
# The names by which `columns` can state the unit of a column that has none.
SERVICE_COLUMNS = ("service_s", "service_min", "service_h")
WEIGHT_COLUMNS = ("weight_kg", "weight_lb", "weight_g")

_CELLS_JUDGED = 200
_LONGEST_HEADER = 60
_LONGEST_LIKELY_STOP_S = 4 * 3600  # Under "Service time", 09:30:00 is likelier a time of day.

# These patterns are for a header's words run together, so that they fit compounds and any way of joining words.
_WHEN = (
    "time|window|tw|slot|frame|hours?|date|day|delivery|deliver|dropoff|drop|complete|arrival|arrive|appointment|appt"
    "|requested|preferred|promised|customer|receiving|visit|business|opening|working|operating|shift|depot|local|utc"
    "|hh|mm|ss|at|of|zeit(?:en)?|fenster|raum|uhr|liefer(?:ung)?|zustell(?:ung)?|offnungs|schicht|heures?|horaires?"
    "|creneau|plage|fenetre|livraison|de|d|hora(?:rio)?|ventana|franja|horaria|entrega|janela|ora(?:rio)?|fascia"
    "|oraria|finestra|consegna|tijd(?:en)?|venster|vak|lever(?:ing)?|bezorg|openings"
)
_EARLIEST = (
    "earliest|early|after|notbefore|ready|open(?:s|ing)?|fruheste(?:ns|r)?|offnet|offnung|geoffnetab|auplustot"
    "|ouverture|apertura|abre|vroegste"
)
_LATEST = (
    "latest|late|before|notafter|nolaterthan|by|due(?:by)?|deadline|clos(?:es?|ing)|spateste(?:ns|r)?|schliesst"
    "|geoffnetbis|auplustard|limite|fermeture|cierre|cierra|chiusura|entro|uiterlijk"
)
# These may also be a shipment's own times, so they count only as a pair or beside a word for a window.
_FROM = "from|starts?|begins?|min|von|ab|beginn|anfang|debut|de|desde|inicio|dalle|da|inizio|van(?:af)?"
_TO = "to|until|till?|ends?|finish|stop|max|bis|ende|schluss|fin(?:e|al)?|a|hasta|fim|ate|alle|tot|einde?"
_A_WINDOW = re.compile("window|tw|slot|fenster|creneau|plage|ventana|franja|fascia|janela|venster|shift")
_SECOND = ("2", "second", "nd", "alt", "alternative", "zweites")
_FIRST = ("1", "first", "st")
_NUMBER = "no|nr|n|num|number|nummer|numero|id|ref|reference|code|de"
_ORDER = (
    "(?:sales|purchase|work)?order|tracking|waybill|awb|auftrags?|bestell(?:ung)?|commande|pedido|ordine|bestelling"
)
# With no word for a number, these may head a kind, as "Job" does above "pickup".
_CONSIGNMENT = "shipment|consignment|delivery|job|task|parcel|package|booking|sendungs?|lieferschein|envio"
_ORDER_IDS = (
    f"({_NUMBER})*({_ORDER})({_NUMBER})*",
    f"({_CONSIGNMENT})({_NUMBER})+|({_NUMBER})+({_CONSIGNMENT})",
    f"(invoice|po|so|stop|external)?({_NUMBER})+|referenz|referencia",
)
_ADDRESSES = (
    "(delivery|shipping|shipto|dropoff|customer|recipient|destination|street|full|liefer)*"
    "(address|addr|adresse|anschrift|adres|direccion|indirizzo|endereco)(line)?1?(de|livraison|entrega)*",
    "street(name)?|strasse|rue|calle|straat",
)
_HOW_MANY = "no|nr|n|num|number|of|count|qty|total|available|max|anzahl|nombre|nb|numero|de|aantal"
_PARCELS = f"({_HOW_MANY})*(parcels?|packages?|pakete?|packstucke|colis|colli|paquetes|bultos|pakketten)({_HOW_MANY})*"
_VAN = "vans?|vehicles?|trucks?|fleet(?:size)?|fahrzeuge?|transporter|lkws?|vehicules?|camions?|vehiculos|furgonetas"
_VANS = f"({_HOW_MANY})*({_VAN}|veicoli|furgoni|voertuigen)({_HOW_MANY})*"
_DEPOT = "(depot|warehouse|hub|station|site|branch|lager|standort|entrepot|almacen|deposito)(name|id|code|no)?"
_DELIVERY_DATE = (
    "(requested|planned|scheduled)?(deliver(y|ed)|dropoff|service|route|visit)(date|day)"
    "|(liefer|zustell|lever|bezorg)(datum|tag|dag)|(date|fecha|data)(de|di)?(livraison|entrega|consegna)"
)
_SERVICE = (
    "(?:service|stop|dwell|unload(?:ing)?|handling|visit|onsite|stand|halte|entlade|stopp|servicio|servizio|arret"
    "|duration|dauer|duree|duracion|durata)"
)
_OF_SERVICE = "(?:time|zeit|tijd|temps|tiempo|tempo|at|per|in|on|site|de|di|d|est|estimated|planned|hh|mm|ss)"
_WEIGHT = "(?:weight|wt|mass|gewicht|poids|peso)"
_OF_WEIGHT = "(?:total|gross|order|shipment|load|in|en|gesamt|brutto|brut|bruto)"


@dataclass(frozen=True)
class Column:
    name: str
    header: str
    sample: list[str]
    """Its first few different cells, but for blank ones."""

    @classmethod
    def of(cls, table: Table, name: str) -> "Column":
        filled = (cell for cell in dict.fromkeys(table.cells[name]) if cell.lower() not in BLANK)
        return cls(name, table.header(name), list(islice(filled, _CELLS_JUDGED)))

    def is_headed(self, pattern: str, ignoring: Collection[str] = ()) -> bool:
        run_together = "".join(word for word in words(self.header) if word not in ignoring)
        return len(run_together) <= _LONGEST_HEADER and re.fullmatch(pattern, run_together) is not None

    def mentions(self, pattern: str | re.Pattern[str]) -> bool:
        return re.search(pattern, " ".join(words(self.header))) is not None

    def mostly(self, holds: Callable[[str], object]) -> bool:
        return 2 * sum(bool(holds(cell)) for cell in self.sample) >= len(self.sample) > 0

    def reads_as(self, side: Side | None) -> bool:
        """Whether most cells are times or windows. A few others are faults, to be refused with their rows."""
        rewritten = with_colons(self.sample)
        readable = self.mostly(lambda cell: spans_in(rewritten.get(cell, cell), side) is not None)
        return readable and not self.mostly(is_date)

    def states_unit(self, quantity: Quantity) -> bool:
        def has_own_unit(cell: str) -> bool:
            seconds = timed_s(cell, self.header) if quantity is DURATION else None
            return quantity.is_in(cell) if seconds is None else seconds <= _LONGEST_LIKELY_STOP_S

        if quantity.factor_in(self.header):
            return self.mostly(lambda cell: is_number(cell) or has_own_unit(cell))
        return bool(self.sample) and all(has_own_unit(cell) or cell == "0" for cell in self.sample)


def free_columns(table: Table, roles: Roles) -> list[Column]:
    """Those that hold something, and have no role yet."""
    taken = {"lon", "lat", *roles.values()}
    columns = [Column.of(table, name) for name in table.cells if name not in taken]
    return [column for column in columns if column.sample]


class _Search:
    """Gives free columns the roles that are still open."""

    def __init__(self, table: Table, given: Iterable[str]) -> None:
        self.table = table
        self.roles: Roles = {name: name for name in given if name in table}
        self._columns = free_columns(table, self.roles)

    @property
    def free(self) -> list[Column]:
        return [column for column in self._columns if column.name not in self.roles.values()]

    def headed(self, *patterns: str) -> list[Column]:
        """The best first."""
        return [column for pattern in patterns for column in self.free if column.is_headed(pattern)]

    def take_first(self, role: str, columns: Sequence[Column]) -> None:
        if columns:
            self.roles.setdefault(role, columns[0].name)

    def take_only(self, role: str, columns: Sequence[Column]) -> None:
        """Of several that fit, none is taken, and a warning will name them."""
        if len(columns) == 1:
            self.take_first(role, columns)

    def take_window(self, window: WindowRoles, second: bool = False) -> None:
        if window.whole in self.roles:
            return
        ordinals = _SECOND if second else _FIRST
        columns = [column for column in self.free if not second or set(words(column.header)) & set(_SECOND)]

        def ends(side_words: str, side: Side) -> list[Column]:
            pattern = f"({_WHEN})*({side_words})({_WHEN})*"
            return [column for column in columns if column.is_headed(pattern, ordinals) and column.reads_as(side)]

        self.take_only(window.earliest, ends(_EARLIEST, Side.EARLIEST))
        self.take_only(window.latest, ends(_LATEST, Side.LATEST))
        columns = [column for column in columns if column in self.free and _surely_times(column)]
        starts = ends(_FROM, Side.EARLIEST)
        finishes = ends(_TO, Side.LATEST)
        paired = (starts or window.earliest in self.roles) and (finishes or window.latest in self.roles)
        self.take_only(window.earliest, [column for column in starts if paired or column.mentions(_A_WINDOW)])
        self.take_only(window.latest, [column for column in finishes if paired or column.mentions(_A_WINDOW)])
        if not self.roles.keys() & set(window):
            wholes = [column for column in columns if column.is_headed(f"({_WHEN}|open|when)+", ordinals)]
            self.take_only(window.whole, [column for column in wholes if column.reads_as(None)])

    def take_amount(self, names: Sequence[str], pattern: str, quantity: Quantity, stated: Collection[str]) -> None:
        """The first of the names is the role. One that `columns` states comes before one that the sheet has."""
        present = [name for name in names if name in self.roles]
        chosen = [name for name in present if name in stated] or present
        for name in present:
            del self.roles[name]
        if chosen:
            self.roles[names[0]] = chosen[0]
        fitting = [
            column for column in self.free if column.is_headed(pattern, quantity.factors) or column.is_headed(pattern)
        ]
        self.take_only(names[0], [column for column in fitting if column.states_unit(quantity)])


def _surely_times(column: Column) -> bool:
    return any(map(looks_like_time, column.sample)) or column.mentions(f"{_A_WINDOW.pattern}|time|zeit|hour|heure|hora")


def order_roles(table: Table, given: Iterable[str], stated: Collection[str], depots: Collection[str]) -> Roles:
    """The `given` columns have their roles by name. `stated` are those of the config's `columns`."""
    search = _Search(table, given)
    search.take_window(WINDOW)
    search.take_window(SECOND_WINDOW, second=True)
    search.take_only("delivery_date", [column for column in search.headed(_DELIVERY_DATE) if column.mostly(_is_day)])
    search.take_amount(SERVICE_COLUMNS, f"{_OF_SERVICE}*{_SERVICE}({_SERVICE}|{_OF_SERVICE})*", DURATION, stated)
    search.take_amount(WEIGHT_COLUMNS, f"{_OF_WEIGHT}*{_WEIGHT}{_OF_WEIGHT}*|lbs?|pounds|kgs|grams", WEIGHT, stated)
    counts = [column for column in search.headed(_PARCELS) if _are_counts(table, column) and not may_be_id(column)]
    search.take_only("parcels", counts)
    known = {name.casefold() for name in depots}
    homes = [each for each in search.headed(_DEPOT) if all(node_id(cell).casefold() in known for cell in each.sample)]
    search.take_only("depot", homes)
    # An address changes no plan, so one in an unknown code page is no reason to refuse the sheet.
    addresses = [each for each in search.headed(*_ADDRESSES) if "\ufffd" not in "".join(table.cells[each.name])]
    search.take_first("address", addresses)
    ids = [column for column in search.headed(*_ORDER_IDS) if _tells_orders_apart(table, column, search.roles)]
    if ids and table.label("order") == "customer_id" and "order" not in stated:
        search.roles["order"] = ids[0].name
    search.take_first("order", ids)
    return search.roles


def depot_roles(table: Table, given: Iterable[str]) -> Roles:
    search = _Search(table, given)
    search.take_window(HOURS)
    counts = [column for column in search.headed(_VANS) if column.mostly(is_number) and not may_be_id(column)]
    search.take_only("vans", counts)
    names = search.headed("name", _DEPOT, "id|nom|nombre|naam")
    search.take_first("depot", [each for each in names if each.name == "name" or len(each.sample) == len(table.rows)])
    return search.roles


def may_be_id(column: Column) -> bool:
    """Whether it is headed as an id is. "Vehicle no" is one, and "No of vehicles" a count."""
    return column.mentions(r"\b(id|ref|reference)\b|(?<!s) (no|nr|number)$|(nr|nummer)$")


def _is_day(cell: str) -> bool:
    """A date with no time of day."""
    return (is_date(cell) or cell.isdecimal()) and calendar([cell]) is not None


def _are_counts(table: Table, column: Column) -> bool:
    return all(re.fullmatch(r"[1-9]\d{0,3}", node_id(cell)) for cell in set(table.cells[column.name]))


def _tells_orders_apart(table: Table, column: Column, roles: Roles) -> bool:
    """Whether each row has an id, and rows with the same one have the same place and time."""
    ids = table.cells[column.name]
    if not all(ids) or column.name in table.twice or column.mostly(lambda cell: is_date(cell) or looks_like_time(cell)):
        return False
    same = ["lon", "lat", *(roles[role] for role in (*WINDOW, "delivery_date", "depot") if role in roles)]
    return len(set(zip(ids, *(table.cells[name] for name in same), strict=True))) == len(set(ids))
