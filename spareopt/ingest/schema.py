"""Define the columns of an export, what the user has said about it, and what is reported back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from spareopt.model.errors import Problems
from spareopt.model.schema import HISTORY, ITEMS, LARGEST_NUMBER, LOCATIONS, ON_HAND, STOCK, Column, Table
from spareopt.model.units import Kind

POSITIVE = 1
NEGATIVE = -1
_SIGNS = {"positive": POSITIVE, "negative": NEGATIVE}  # which --demand-types takes too
MOST_QUOTED = 60  # characters of a cell in a message


def _also(column: Column, synonyms: str, least: float = 0.0) -> Column:
    """Return a column of an instance, with the headers that ERP systems and other languages have for it too."""
    return replace(column, synonyms=f"{column.synonyms}; {synonyms}", required=column.name == "item", least=least)


def _text(name: str, synonyms: str) -> Column:
    """Return an optional column whose cells are read as text."""
    return Column(name, Kind.NAME, "", synonyms=synonyms)


def _number(column: Column) -> Column:
    """Return a column of units that may hold fractions, which are rounded later."""
    return replace(column, kind=Kind.NUMBER)


# These say what a row's quantity and price mean. After a semicolon come headers that may mean something else.
LEDGER = (
    _text(
        "movement_type",
        "movement, mvt, mvt type, move type, bwart, BwA, Bewegungsart, transaction type, trans type, txn type, "
        "entry type, issue type, type de mouvement, mouvement, tipo de movimiento, clase de movimiento, movimiento, "
        "tipo movimento, mutatiesoort, Buchungsart, Postenart, goods movement type, CMvt, CMv, tran type, tr type, "
        "Transaktionstyp, Posttype, tipo de movimento, causale; movement type text, "
        "type, transaction, kind, Typ, Art, tipo, soort, "
        "Vorgang, voucher type, operation type, key figure; document type, doc type, Do Ty, typ dokumentu, action, "
        "activity",
    ),
    _text(
        "debit_credit",
        "debit/credit ind, debit/credit indicator, D/C indicator, D/C ind, shkzg, Soll/Haben, Soll/Haben-Kennz, "
        "Soll/Haben-Kennzeichen, S/H, Dr/Cr, debit/credit; D/C, sign, Vorzeichen, indicator, direction",
    ),
    _text(
        "cancelled",
        "canceled, is cancelled, is canceled, reversed, void, voided, deleted, is deleted, deletion indicator, "
        "deletion flag, cancelled flag, cancellation flag, cancel flag, void flag, is void, is reversed, cancelled on, "
        "cancelled at, reversed by, annulé, anulado, annullato, geannuleerd, storniert, Storno; "
        "status, state, posting status, document status, transaction status",
    ),
    _text(
        "reversal",
        "is reversal, reversal indicator, reversal flag, reversal of, Stornokennzeichen; correction, Korrektur",
    ),
    _text(
        "unit_of_measure",
        "UoM, U/M, base unit of measure, base unit, base UoM, BUn, meins, Mengeneinheit, Basismengeneinheit, BME, "
        "unit of meas, unit of issue, "
        "stock UoM, primary UoM, issue unit, transaction UoM, unité de mesure, unidad de medida, unità di misura; "
        "unit, UM, ME, Einheit, unité, unidad, eenheid; unit of entry, entry unit, EUn, erfme, Erfassungs-ME",
    ),
    _text(
        "price_per",
        "price unit, per, peinh, Preiseinheit, PE, price quantity, price qty, pricing unit, cost per; PUn, prc unit, "
        "price base, price basis, price base qty, price base quantity, price UoM, price multiple, unit of price, "
        "cost unit, per qty, per unit, pro, je, por, base de prix, unité de prix, cantidad base, prijseenheid",
    ),
    Column(
        "amount",
        Kind.MONEY,
        "",
        least=-LARGEST_NUMBER,
        synonyms="amount in LC, amount in local currency, amt.in loc.cur, dmbtr, Betrag Hauswähr, line cost, "
        "line total, line amount, line value, total cost, extended cost, cost amount; Betrag, montant, importe",
    ),
    _text("currency", "curr, crcy, ccy, waers, Währung, devise, moneda, valuta"),
    _text(
        "document",
        "material document, mat. doc, mblnr, Materialbeleg, entry no, transaction id, transaction no, "
        "transaction number; doc, Beleg, voucher, invoice, documento",
    ),
    _text("line", "material doc. item, material document item, zeile, pos, position, document line, serial, batch"),
    _text("quantity_in", ""),
)
# A history is complete without these, so one that is unclear is left out.
BUYING = (
    _also(
        ITEMS["description"], "maktx, Materialkurztext, Kurztext, Bezeichnung, désignation, descripción, omschrijving"
    ),
    _also(ITEMS["order_cost"], "Bestellkosten, fixed cost"),
    _number(_also(ITEMS["min_order_quantity"], "bstmi, Mindestlosgröße, Mindestbestellmenge")),
    _number(_also(ITEMS["order_multiple"], "Rundungswert, lot multiple, purchase multiple, fixed lot multiplier")),
    _number(_also(STOCK["reorder_point"], "reorder pt, point de commande", least=-1)),
    _number(STOCK["minimum"]),
    _number(STOCK["maximum"]),
    _number(replace(STOCK["order_quantity"], name="lot_size")),  # in a history, an `Order quantity` is demand
    _number(_also(STOCK["open_orders"], "open quantity, open qty, outstanding quantity, still to be delivered")),
)
_SUPPLIED_BY = (
    "supplied by, supplied from, supplying plant, supplying site, supplying warehouse, supplying location, "
    "supply plant, source plant, replenished from, replenished by, parent, parent location, parent warehouse, "
    "parent site, origin, reswk, Lieferwerk"
)
# These place a row in the network, or within a site.
NETWORK = (_text("supplier", _SUPPLIED_BY), _text("bin", ""))
# It is complete without these too. Their cells are read in `lives.py` and `out_of_stock.py`. A `Stock out` is often
# the quantity issued, and a part that is `Discontinued` still has demand, so those headers are not among them.
LIVES = (
    _text(
        "replaced_by",
        "follow-up material, follow-up part, follow-up item, follow-up matl, superseded by, superceded by, "
        "superseding item, superseding part, successor, successor item, successor part, successor material, "
        "succeeded by, replaced by item, replaced by part, nfmat, Nachfolgematerial, Nachfolgeartikel, Nachfolger, "
        "ersetzt durch, remplacé par, sustituido por, reemplazado por, sostituito da, vervangen door, opvolger",
    ),
    _text(
        "stocked",
        "is stocked, stocked item, stocked part, is stock item, stockable, keep in stock, lagerhaltig, "
        "non-stock, non-stock item, non-stocked, is non-stock, not stocked",
    ),
    _text(
        "out_of_stock",
        "days out of stock, out of stock days, stockout days, stock stockout days, days of stockout, days OOS, "
        "OOS days, days without stock, hours out of stock, stockout hours, weeks out of stock, Fehltage, "
        "Tage ohne Bestand, jours de rupture, días sin stock; OOS, OOS flag, is out of stock, was out of stock, "
        "out of stock flag, stockout flag, stocked out, share out of stock, out of stock share, stockout share, "
        "percent out of stock, out of stock percent, out of stock pct, out of stock rate, OOS rate, stockout rate",
    ),
)
# These are all the columns that an export can have.
EXPORT = Table(
    "history",
    "",
    (),
    (
        _also(
            ITEMS["item"],
            "matnr, Artikel, Teil, Teilenummer, Sachnummer, Ersatzteil, artículo, articulo, articolo, artigo, "
            "onderdeel, produit, producto, inventory item, produto, codice articolo, product/service, 2nd item, "
            "nimike, stock item; référence article, código, codigo, codice, indeks",
        ),
        _text(
            "location",
            "warehouse, site, plant, store, stock location, base; storage location; werks, Werk, plnt, storeroom, "
            "storeloc, Lager, Standort, magasin, entrepôt, almacén, almacen, magazzino, magazijn, magazyn, armazém, "
            "varasto, whse, branch/plant; organization, organisation, inventory organization, "
            "Lagerort, lgort, SLoc, centro, Ce, Cen; subinventory; customer, client",
        ),
        _also(
            HISTORY["period"],
            "budat, budat mkpf, Buchungsdatum, Buch.dat, pstng date, actual date, physical date, date comptable, "
            "fecha contable, fe.contabilización, fe.contab; trans date, date applied, fiscal year/period, "
            "calendar year/month, Datum, fecha, data, Monat, mois, mes, maand, Periode, periodo, quarter; "
            "document date",
        ),
        _text("year", "Jahr, année, año, anno, jaar"),
        _also(
            HISTORY["quantity"],
            "Menge, quantité, quantite, qté, qte, cantidad, quantità, quantita, quantidade, aantal, Verbrauch, "
            "transaction quantity, transaction qty, trans qty, actual qty, qty change, qty used, quantity used, "
            "qty sold, quantity sold, tran qty, quantity in base unit, antal, antall, ilość, määrä, "
            "product qty, qty done, quantity done; iss. qty, "
            "qty out, quantity out, out qty, issue qty, issue quantity, issues, Abgang, "
            "sortie, sorties, salida, salidas, Anzahl, out, outwards; qty in unit of entry, qty in un. of entry, "
            "quantity in UnE, erfmg, Menge in ErfassME, done",
            least=-LARGEST_NUMBER,
        ),
        _also(
            ITEMS["price"],
            "moving price, moving average price, moving avg price, mov avg price, mvg avg price, average price, "
            "avg price, average cost, avg cost, valuation rate, verpr, "
            "Preis, Einzelpreis, Stückpreis, gleitender Preis, prix, prix unitaire, precio, precio unitario, prezzo, "
            "prezzo unitario, prijs; std cost, std price, stprs, Standardpreis, net price, last cost, actual cost",
            least=-LARGEST_NUMBER,
        ),
        _also(
            ITEMS["lead_time"],
            "planned deliv. time, pl. deliv. time, plifz, Planlieferzeit, Lieferzeit, Wiederbeschaffungszeit, délai, "
            "délai de livraison, plazo de entrega, tempo di consegna, levertijd, lead time calculation, "
            "purchase lead time, supplier lead time, vendor lead time; transfer time, transit time",
        ),
        _also(ITEMS["weight"], "Gewicht, poids, peso"),
        _also(ITEMS["group"], "material group, item group, product group, item category, matkl, Warengruppe"),
        replace(
            STOCK["stock"],
            kind=Kind.NUMBER,
            required=False,
            least=-LARGEST_NUMBER,
            synonyms=f"{ON_HAND}, SOH, QOH",
        ),
        *BUYING,
        *LEDGER,
        *LIVES,
        *NETWORK,
    ),
)
SITES = Table(
    "sites",
    "",
    (),
    (
        replace(EXPORT["location"], required=True),
        _text("supplier", f"{_SUPPLIED_BY}, source, depot, hub, from"),
        replace(EXPORT["lead_time"], synonyms=f"{EXPORT['lead_time'].synonyms}, transport time, shipping time"),
        LOCATIONS["latitude"],
        LOCATIONS["longitude"],
    ),
)
RECEIPTS = Table(
    "receipts",
    "",
    (),
    (
        EXPORT["item"],
        EXPORT["location"],
        Column(
            "ordered",
            Kind.DATE,
            "",
            synonyms="order date, ordered on, date ordered, date of order, PO date, purchase order date, bedat, "
            "Bestelldatum, date de commande, fecha de pedido, besteldatum; document date, created on, creation date",
        ),
        Column(
            "received",
            Kind.DATE,
            "",
            synonyms="receipt date, received on, received date, date received, date of receipt, GR date, GRN date, "
            "goods receipt date, actual delivery date, Wareneingangsdatum, WE-Datum, date de réception, "
            "fecha de recepción, ontvangstdatum; posting date, budat, arrival date, delivered on",
        ),
    ),
)
COLUMN_NAMES = tuple(dict.fromkeys([*EXPORT.names, *SITES.names, *RECEIPTS.names]))
# These columns describe a part, or a part at a location, and not a movement. A list of parts can give them too.
FACTS = (
    "price",
    "lead_time",
    "weight",
    "group",
    "stock",
    *(column.name for column in BUYING),
    "replaced_by",
    "stocked",
    *(column.name for column in NETWORK),
)
HELD = ("stock", "open_orders")  # units, which add up over the rows of a part at a location
POLICY = ("reorder_point", "minimum", "maximum", "lot_size")  # the rule by which it is ordered today


class Hints(NamedTuple):
    """What the options say about an export. They win over a recipe, and are written into it."""

    columns: Mapping[str, str]  # the header or the letter of a column, by its name; an empty text ignores it
    period: str | None  # `day`, `week` or `month`, to add the history up by
    day_first: bool | None  # whether 01/02/2024 is in February
    lead_time_unit: str | None
    demand_types: tuple[str, ...]  # the types of movement that are demand, and `positive` or `negative` for its sign
    pack_sizes: Mapping[str, float]  # the units in a pack: `BOX`, or `BOX@FUSE` for one part
    sheet: str | None = None  # of the history
    allow_unreadable: bool = False  # whether a figure that cannot be read may be taken as blank

    @property
    def type_names(self) -> list[str]:
        """Return the types of movement that the user names as demand."""
        return [name for name in self.demand_types if name.casefold() not in _SIGNS]

    @property
    def sign(self) -> int | None:
        """Return the sign that the user gives to demand, if any."""
        for name in self.demand_types:
            if name.casefold() in _SIGNS:
                return _SIGNS[name.casefold()]
        return None


class Findings(Problems):
    """What reading has to report. Warnings are for what is doubtful, and notes state the rules that were applied."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        """Record a rule that was applied."""
        self.notes.append(message)
