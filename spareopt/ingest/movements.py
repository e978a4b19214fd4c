"""What a type of stock movement means, by SAP's number or by its words."""

import re
import unicodedata
from collections.abc import Collection
from enum import Enum


class Movement(Enum):
    """The value says what is done with it."""

    ISSUE = "demand"
    ISSUE_REVERSAL = "reversals, which cancel their issues"
    REVERSAL = "reversals, which cancel the movements that they match"
    OTHER_REVERSAL = "reversals of other movements, no demand"
    RETURN = "returns, which are no demand and reduce no other"
    RECEIPT = "receipts, no demand"
    TRANSFER = "transfers, no demand"
    OPENING = "balances, no demand"
    ADJUSTMENT = "adjustments, no demand"
    SCRAP = "scrap and samples, no demand"
    PLANNED = "plans and reservations, no demand"
    NOT_NAMED = "not among the demand types"
    UNKNOWN = "not recognised"


REVERSALS = (Movement.ISSUE_REVERSAL, Movement.REVERSAL, Movement.OTHER_REVERSAL)

# SAP Help, "Description of Movement Types". Each is odd, and the next number reverses it.
_SAP_NUMBERS = {
    Movement.ISSUE: (201, 221, 231, 241, 251, 261, 281, 291, 543, 601, 633),
    Movement.RETURN: (161, 451, 453, 455, 457, 459, 651, 653, 655, 657, 661),
    Movement.RECEIPT: (*range(101, 143, 2), *range(501, 533, 2), 545, 581),
    Movement.TRANSFER: (
        *range(301, 331, 2), *range(341, 353, 2), *range(411, 417, 2), 441, 541, 603, 605, 621, 623, 631,
        *range(641, 649, 2), *range(671, 679, 2),
    ),
    Movement.OPENING: (561, 563, 565),
    Movement.ADJUSTMENT: tuple(range(701, 719, 2)),
    Movement.SCRAP: (331, 333, 335, 551, 553, 555, 557),
}  # fmt: skip
_SAP = {number: kind for kind, numbers in _SAP_NUMBERS.items() for number in numbers}
_SAP |= dict.fromkeys((122, 124), Movement.RETURN)
_CODE = re.compile(r"0?([0-9xyz][0-9a-z]\d)(?: 0| \D.*)?")  # 261, 261.0, 261 GI for order

# English and other European languages, without accents. The first that fits holds: a "transfer issue" is a
# transfer, and a "work order receipt" a receipt.
_WORDS = {
    Movement.PLANNED: r"\b(?:reserv(?:ation|ed|ierung|iert)|quot(?:e|ation)|forecast|prognose|prevision)s?$"
    r"|^(?:plan|planned|budget|requested)$|^(?:forecast|pending|expected|projected) |\b(?:issue|material) request$",
    Movement.RETURN: r"\bret(?:urn|our|orn)|\b(?:ret|rtn|rtv|rma|res[oi])\b|ru?e?ck(?:gabe|liefer|nahme)|devolu"
    r"|credit (?:memo|note)|zwrot|^retur\b|palautus|vratka|\biade\b|возврат|退[货库]|返品",
    Movement.TRANSFER: r"transf|\b(?:xfer|trf|tfr|tf|tr|ul|move(?! order issue)|put ?away|invm|sto)\b|transit"
    r"|um(?:lager|buch)|przesuni|overfor|trasl|trasp|trasf|overboek|verplaats|reloca|reclass|order pick|transport"
    r"|siirto|prevod|flytt|перемещ|调拨|移動|consignment (?:fill|pick)"
    r"|inter ?(?:branch|site|store|plant|depot|org|warehouse)|(?:to|from) (?:an)?other (?:store|site|plant|warehouse)",
    Movement.OPENING: r"opening|closing|\binit|balance|on hand|anfangs|ero?e?ffnung|bestandsaufn|inicial|inizial"
    r"|ouverture|apertura|begin|saldo|(?:brought|carried) forward|^[bc] f$|остаток|期初",
    Movement.ADJUSTMENT: r"adj(?![aeo])|ajust|\bcount|stock ?tak|inventur|inventa(?:ire|rio)\b|physical inv"
    r"|reconcil|rettific|(?:stock|inventory) (?:corr|diff|gain|loss)|bestandskorr|telling|revalu|regulari"
    r"|inv ?diff|cost update|cogs recog|inventering|инвентариз|盘点|棚卸",
    Movement.SCRAP: r"scrap|schrott|ausschuss|writ\w+ ?off|dispos|rebut|desech|rottam|sampl|expired"
    r"|obsole|issue lost|shrinkage|\b(?:stolen|theft)\b|stichprobe|报废",
    Movement.RECEIPT: r"recei|\b(?:gr|grn|rec|rcv|rct|rcpt|recv|po|we|inbound|incoming|inward|output)\b|purchas"
    r"|completion|eingang|zugang|einkauf|einlager|recep|receb|entree|\bentra[dt]a|achat|compra|acquist|\bcarico"
    r"|ontvang|inkoop|przyjec|inlever|mottak|replenish|restock|vendor|supplier|^arrival|^k[oø]b$"
    r"|saapumi|prijem|bevet|giris|приход|поступлен|入[库庫]|^(?:stock |goods |wh |check(?:ed)? ?|book(?:ed)? )?in$",
    Movement.ISSUE: r"issu|\b(?:gi|iss|wa|used?|usage|sales?|sold|demand|outbound|outgoing|outward|customers?)\b"
    r"|consum(?:ption|ed?\b|o\b)|consomm|withdraw|backflush|d[ei]spatch|(?:sales|customer) ship|delivery (?:note|order)"
    r"|work ?order|ausgang|ausgabe|abgang|entnahme|verbrauch|verkauf|sortie|\bvent[ae]|salida|saida|uscita|scarico"
    r"|prelievo|vendita|uitgifte|verbruik|verkoop|wydanie|utta[gk]|forbruk"
    r"|virtual locations production|item fulfil|^woiss$"
    r"|^(?:actuals?|salg|otto|myynti)$|vydej|kiadas|c[iı]k[iı]s|расход|выдача|出[库庫]|领[用料]"
    r"|^(?:stock |goods |wh |check(?:ed)? ?|book(?:ed)? )?out$|^(?:preventive|corrective|breakdown)\b",
}
_REVERSING = re.compile(
    r"\b(?:revers|cancel|void|undo|e?storn|ann?ul|contre ?pass|extourn|ru?e?ckbuch)\w*"
    r"|\b(?:rev$|re |wr |(?:wo)?un ?(?=iss))"
    r"|storno|сторно|冲销|取消|(?<=issue )corr\w*|\b(?:corr|korrektur)\w*(?= (?:of )?(?:issue|entnahme|abgang))"
)
# Oracle's internal order is a transfer, and SAP's is a job. An issue that names a purchase can be either way. What is
# damaged may be the part or the machine, and what is planned the issue or the job.
_EITHER = re.compile(
    r"^(?=.*\bissue)(?!.*(?:ret|recei|rcv)).*\b(?:internal order|po|purchase|vendor|supplier|van|subcontract\w*"
    r"|quarantine|inspection|loan|damaged?|negative)\b|^planned (?:issue|demand|usage|consumption)s?$"
)
_GOODS_IN_AND_OUT = {"gi": Movement.RECEIPT, "go": Movement.ISSUE}  # as Sage has them. Elsewhere, GI is a goods issue
_INTO_STOCK = re.compile(r"\w{1,5}/(?:Stock|Input)(?:/.*)?")  # a destination in Odoo
_STAGES = (r"\border$", r"ship|deliver|d[ei]spatch|fulfil|issue", r"invoice|billing")  # of one sale
_NUMBERED = re.compile(r"(\D*[^\W\d])\W*\d.*", re.DOTALL)


def plain(label: object) -> str:
    """In lower case, with no accents, and with single spaces between words."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))).casefold()
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text)))


def series_of(label: str) -> str:
    """What stands before a running number: `GRN` of `GRN-1042`, `Issued to order` of `Issued to order 77`."""
    return found[1] if (found := _NUMBERED.fullmatch(label)) else label


def _code(label: str) -> str:
    found = _CODE.fullmatch(plain(label)) or re.search(r"\((\d{3})\)$", label)
    return found[1] if found else ""


def _reversed_code(label: str) -> str:
    """The code that this one reverses, by SAP's rule."""
    code = _code(label)
    return code[:2] + str(int(code[2]) - 1) if code and code[2] in "2468" else ""


def _by_words(text: str) -> Movement:
    if _EITHER.search(text):
        return Movement.UNKNOWN
    return next((kind for kind, words in _WORDS.items() if re.search(words, text)), Movement.UNKNOWN)


def recognise(label: str) -> Movement:
    """Every reversal is a REVERSAL here, since what it cancels depends on the other types."""
    if (code := _code(label)).isdigit() and (int(code) in _SAP or int(code) - 1 in _SAP):
        return _SAP.get(int(code), Movement.REVERSAL)
    if _INTO_STOCK.fullmatch(label):
        return Movement.RECEIPT
    return Movement.REVERSAL if _REVERSING.search(text := plain(label)) else _by_words(text)


def are_stages(labels: Collection[str]) -> bool:
    """Whether one sale may appear under several of these types: as an order, a shipment and an invoice."""
    sales = [text for text in map(plain, labels) if re.search(r"sale|customer|invoice|delivery", text)]
    return sum(any(re.search(stage, text) for text in sales) for stage in _STAGES) > 1 and len(sales) > 1


def is_named(label: str, name: str) -> bool:
    """`261` also names `261 GI for order`."""
    return plain(name).replace(" ", "") in (plain(label).replace(" ", ""), _code(label) or None)


def meanings(labels: Collection[str], demand_types: Collection[str]) -> dict[str, Movement]:
    """Naming only types that are not recognised adds them to those that are. Any other list is the whole list.

    A return that is named reverses issues.
    """
    codes = _GOODS_IN_AND_OUT if "go" in map(plain, labels) else {}
    usual = {label: codes.get(plain(label)) or recognise(label) for label in labels}
    named = {label for label in labels if any(is_named(label, name) for name in demand_types)}
    is_whole_list = any(usual[label] not in (Movement.UNKNOWN, Movement.RETURN) for label in named)
    kinds = dict(usual)
    for label, kind in usual.items() if named else ():
        if label in named and kind is not Movement.REVERSAL:
            kinds[label] = Movement.ISSUE_REVERSAL if kind is Movement.RETURN else Movement.ISSUE
        elif kind is Movement.UNKNOWN or (kind is Movement.ISSUE and is_whole_list):
            kinds[label] = Movement.NOT_NAMED

    issue_codes = {_code(label) for label in labels if kinds[label] is Movement.ISSUE} - {""}
    for label in labels:
        code = _reversed_code(label)
        if code in issue_codes and usual[label] in (Movement.REVERSAL, Movement.UNKNOWN):
            kinds[label] = Movement.ISSUE_REVERSAL
        elif code and usual[label] is Movement.REVERSAL:
            kinds[label] = Movement.OTHER_REVERSAL
        elif usual[label] is Movement.REVERSAL:
            of = _by_words(_REVERSING.sub(" ", plain(label)).strip())
            are_demand = {kinds[other] is Movement.ISSUE for other in labels if usual[other] is of}
            if of is not Movement.UNKNOWN and len(are_demand) < 2:
                is_of_demand = are_demand.pop() if are_demand else of is Movement.ISSUE
                kinds[label] = Movement.ISSUE_REVERSAL if is_of_demand else Movement.OTHER_REVERSAL
    return kinds
