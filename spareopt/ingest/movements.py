"""Tell what a type of stock movement means, by SAP's number or by its words.

A *label* is a type as the file writes it, such as `261` or `Goods issue`. Its *kind* is a `Movement`.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from enum import Enum


class Movement(Enum):
    """A kind of stock movement. Its value tells the user what is done with such rows."""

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


# These are the words for the kinds in a recipe.
WORDS = {
    "demand": Movement.ISSUE,
    "reversal": Movement.ISSUE_REVERSAL,
    "reversal of any": Movement.REVERSAL,
    "reversal of other": Movement.OTHER_REVERSAL,
    "return": Movement.RETURN,
    "receipt": Movement.RECEIPT,
    "transfer": Movement.TRANSFER,
    "balance": Movement.OPENING,
    "adjustment": Movement.ADJUSTMENT,
    "scrap": Movement.SCRAP,
    "plan": Movement.PLANNED,
    "other": Movement.NOT_NAMED,
}
MAY_BE_DEMAND = (Movement.ISSUE, Movement.UNKNOWN)
MAY_CANCEL_ISSUES = (Movement.ISSUE_REVERSAL, Movement.REVERSAL)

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
_SAP |= dict.fromkeys((122, 124), Movement.RETURN)  # returns to a supplier, whose numbers are even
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
    r"|\b(?:trfr|trsfr|tfer)\b|\bto subc"
    r"|inter ?(?:branch|site|store|plant|depot|org|warehouse)|(?:to|from) (?:an)?other (?:store|site|plant|warehouse)",
    Movement.OPENING: r"opening|closing|\binit|balance|on hand|anfangs|ero?e?ffnung|bestandsaufn|inicial|inizial"
    r"|ouverture|apertura|begin|saldo|(?:brought|carried) forward|^[bc] f$|остаток|期初",
    Movement.ADJUSTMENT: r"adj(?![aeo])|ajust|\bcount|stock ?tak|inventur|inventa(?:ire|rio)\b|phys(?:ical)? ?inv"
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
# These words make a type the reversal of what its other words name.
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
# SAP calls nearly everything that leaves a store a goods issue, so the rest of such a text must name a use.
_GOODS_ISSUE_FOR = re.compile(r"(?:gi|wa) [^\W\d]")
_USE = re.compile(
    r"\b(?:ord|cost|cc\b|cctr|proj|wbs|network|asset|acc|sale|cust|deliv|delv|consum|maint|prod|repair|job|work|issue"
    r"|goods|auftr|kost|netz|anlage|kont|kund|lief|verbr|waren)"
)
_GOODS_IN_AND_OUT = {"gi": Movement.RECEIPT, "go": Movement.ISSUE}  # as Sage has them. Elsewhere, GI is a goods issue
_INTO_STOCK = re.compile(r"\w{1,5}/(?:Stock|Input)(?:/.*)?")  # a destination in Odoo
_STAGES = (r"\border$", r"ship|deliver|d[ei]spatch|fulfil|issue", r"invoice|billing")  # of one sale
_NUMBERED = re.compile(r"(\D*[^\W\d])\W*\d.*", re.DOTALL)


def plain(label: object) -> str:
    """Return a label in lower case, with no accents, and with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))  # `GoodsIssue` is two words
    decomposed = unicodedata.normalize("NFKD", spaced).casefold()
    unaccented = re.sub("[\u0300-\u036f]", "", decomposed)
    return " ".join(re.findall(r"[^\W_]+", unaccented))


def series_of(label: str) -> str:
    """Return what stands before a running number: `GRN` of `GRN-1042`, `Issued to order` of `Issued to order 77`."""
    found = _NUMBERED.fullmatch(label)
    if not found:
        return label
    return found[1]


def _code(label: str) -> str:
    """Return the SAP code in a label, such as `261` or `z61`, or an empty text if it has none."""
    found = _CODE.fullmatch(plain(label)) or re.search(r"\((\d{3})\)$", label)
    if not found:
        return ""
    return found[1]


def _reversed_code(label: str) -> str:
    """Return the code that a label reverses by SAP's rule, such as `261` for `262`, or an empty text."""
    code = _code(label)
    if not code or code[-1] not in "2468":
        return ""
    return code[:-1] + str(int(code[-1]) - 1)


def _by_words(text: str) -> Movement:
    """Return the first kind of movement whose words are in a plain text."""
    if _EITHER.search(text):
        return Movement.UNKNOWN
    for kind, words in _WORDS.items():
        if not re.search(words, text):
            continue
        if kind is Movement.ISSUE and _GOODS_ISSUE_FOR.match(text) and not _USE.search(text):
            return Movement.UNKNOWN
        return kind
    return Movement.UNKNOWN


def recognise(label: str) -> Movement:
    """Return the kind of movement that a label names by itself.

    Every reversal is a REVERSAL here, since what it cancels depends on the other types.
    """
    code = _code(label)
    if code.isdigit():
        number = int(code)
        if number in _SAP:
            return _SAP[number]
        if number - 1 in _SAP:
            return Movement.REVERSAL
    if _INTO_STOCK.fullmatch(label):
        return Movement.RECEIPT
    text = plain(label)
    if _REVERSING.search(text):
        return Movement.REVERSAL
    return _by_words(text)


def are_stages(labels: Collection[str]) -> bool:
    """Tell whether one sale may appear under several of these types: as an order, a shipment and an invoice."""
    sales = [text for text in map(plain, labels) if re.search(r"sale|customer|invoice|delivery", text)]
    stages = [stage for stage in _STAGES if any(re.search(stage, text) for text in sales)]
    return len(stages) > 1 and len(sales) > 1


def is_named(label: str, name: str) -> bool:
    """Tell whether the user means this label by `name`. A code is enough: `261` also names `261 GI for order`."""
    wanted = plain(name).replace(" ", "")
    if wanted == plain(label).replace(" ", ""):
        return True
    return bool(wanted) and wanted == _code(label)


def meanings(labels: Collection[str], demand_types: Collection[str]) -> dict[str, Movement]:
    """Return the kind of each label in a file, given the types that the user names as demand."""
    usual = {label: recognise(label) for label in labels}
    if "go" in map(plain, labels):
        usual = {label: _GOODS_IN_AND_OUT.get(plain(label), kind) for label, kind in usual.items()}
    kinds = _with_named_types(usual, demand_types)

    issue_codes = {_code(label) for label in labels if kinds[label] is Movement.ISSUE} - {""}
    for label in labels:
        reversed_code = _reversed_code(label)
        if reversed_code in issue_codes and usual[label] in (Movement.REVERSAL, Movement.UNKNOWN):
            kinds[label] = Movement.ISSUE_REVERSAL
        elif reversed_code and usual[label] is Movement.REVERSAL:
            kinds[label] = Movement.OTHER_REVERSAL
        elif usual[label] is Movement.REVERSAL:
            kinds[label] = _reversal_by_words(label, usual, kinds)
    return kinds


def _with_named_types(usual: Mapping[str, Movement], demand_types: Collection[str]) -> dict[str, Movement]:
    """Return the kinds of the labels once the named types are demand. A return that is named reverses issues.

    Naming only types that are not recognised adds them to those that are. Any other list is the whole list.
    """
    kinds = dict(usual)
    named = {label for label in usual if any(is_named(label, name) for name in demand_types)}
    if not named:
        return kinds
    is_whole_list = any(usual[label] not in (Movement.UNKNOWN, Movement.RETURN) for label in named)
    for label, kind in usual.items():
        if label in named and kind is Movement.RETURN:
            kinds[label] = Movement.ISSUE_REVERSAL
        elif label in named and kind is not Movement.REVERSAL:
            kinds[label] = Movement.ISSUE
        elif kind is Movement.UNKNOWN or (kind is Movement.ISSUE and is_whole_list):
            kinds[label] = Movement.NOT_NAMED
    return kinds


def _reversal_by_words(label: str, usual: Mapping[str, Movement], kinds: Mapping[str, Movement]) -> Movement:
    """Return the kind of a reversal by its other words: `Issue reversal` cancels demand if the file's issues are that.

    It stays a REVERSAL of anything if it names no movement, or one that is demand under only some of its labels.
    """
    reversed_kind = _by_words(_REVERSING.sub(" ", plain(label)).strip())
    if reversed_kind is Movement.UNKNOWN:
        return Movement.REVERSAL
    are_demand = [kinds[other] is Movement.ISSUE for other, kind in usual.items() if kind is reversed_kind]
    if not are_demand:
        are_demand = [reversed_kind is Movement.ISSUE]
    if all(are_demand):
        return Movement.ISSUE_REVERSAL
    if any(are_demand):
        return Movement.REVERSAL
    return Movement.OTHER_REVERSAL
