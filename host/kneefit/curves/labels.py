"""What a column's heading says: the quantity, its unit, and which curve it belongs to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from kneefit.curves.numbers import PREFIXES

_NAMES = {
    "voltage": "v u volt volts voltage voltages potential bias ewe spannung tension tensione "
    "tensao voltaje voltagem spanning spenning napeti napiecie gerilim tegangan напряжение "
    "电压 電圧 電壓 전압",
    "current": "i amp amps ampere amperes amperage current currents curr cur photocurrent strom "
    "stromstarke courant intensite corriente corrente stroom proud prad ak\u0131m arus ток "
    "电流 電流 전류",
    "density": "j jv density stromdichte densite densidad densita 电流密度 電流密度",
    "other": "p w power watt watts leistung puissance potencia r resistance ohm ohms time t "
    "temp temperature irradiance g index step seconds",
}
_DENSITY = ("density", "densite", "densidad", "densita")
_MEANING = {word: quantity for quantity, words in _NAMES.items() for word in words.split()}
# These qualify a symbol even when run together with it, as in "Vmeas" or "darkJ".
_SUFFIXES = (
    "raw|meas|measured|mess|cor|corr|corrected|light|dark|set|src|source|applied|app|out|in|pv|panel|"
    "cell|mod|module|load|dut|fwd|for|forward|rev|reverse|bw|fw|up|down|stc|opc|dc|tot|total|ext|"
    "exp|avg|mean|bias|data|read|sense|solar|array|string|fit|model|sim|calc|ref|mon|err|oc|sc|"
    "mp|mpp|max|min|pmax|bat|batt|sens|f"
)
_RUN_TOGETHER = re.compile(rf"([vuij])({_SUFFIXES})|(light|dark|pv)([vuij])")
# Words that make a column something other than the measured points of a curve.
_NOT_POINTS = re.compile(
    "oc|sc|mpp?|[vi]pm|p?max|min|maximum|minimum|open|short|ref|reference|mon|monitor|err|error|"
    "std|stdev|sd|sigma|uncertainty|limit|compliance|range|start|stop|step|rate|gain|offset|abs|"
    "log|ln|delta|units?|batt?|battery|pyranometer|irradiance|temp|temperature|shunt"
)
# An error, a slope or a product: "dU", "u(I)", "dI/dV", "V(out)*I(R1)".
_DERIVED = re.compile(
    r"\s*(([dΔδ\u03c3±]|[dsu]_)\s?[UVIJ](?![a-z])|u\([UVIJ]\))|.*[\w)] ?\* ?[UVIJ](?![a-z])"
)
_SECOND_CHOICE = re.compile(
    "set|setpoint|sp|soll|sollwert|cmd|command|commanded|demand|req|requested|dac|"
    "src|source|app|applied|control|target|programmed|"
    "fit|fitted|model|sim|simulated|calc"
)
CURVE_HEADING = re.compile(r"(iv[ _-]?)?curve[ _-]?(id|no\.?|nr\.?|num|number|name|index|#)?")

_AREAS_CM2 = {"mm": 0.01, "cm": 1.0, "m": 1e4}
_UNIT = re.compile(
    r"(?P<prefix>milli|micro|[pnuμmk]?) ?(?P<base>v(?:olts?)?|a(?:mps?|mperes?)?)"
    r"(?: ?dc| vs\b.*)?"
    r"(?: ?(?:/\(?|per|p|_) ?(?P<per>[cm]?m)\^?2"
    r"|[ .*·⋅_]?(?P<times>[cm]?m)\^?-2|/sq\.? ?(?P<sq>cm))?"
)
_OTHER_UNIT = re.compile(
    r"[μumk]?(s|sec|w|wh|ohms?|ω|hz)([ /.].{1,8})?|°?[ck]|deg ?c|%|#|-|min|h|suns?|bits"
)
# Left in a name, one of these may change the unit, which is then not known.
_PART_OF_A_UNIT = re.compile(
    r"(?<![\d.])(?<!\d )\b[cm]m\^?-?2|\b1e[-+]?\d+|\b10\^-?\d+|[x*] ?10+\b"
)
_TRAILING_UNIT = re.compile(r"[\s_/,:-]+(?:in[\s_]+)?")
_TEX = re.compile(r"[${}\\]|\*\*")
_FROM_CYRILLIC = str.maketrans("мавс", "mavc")
# In a unit's place these are one, if unknown: "a.u.", "?A", "mA/in2"; but not "dark" or "R1".
_LIKE_A_UNIT = re.compile(
    r"^\W*[muμn][av]\b|(^|[^a-zA-Z])[a-zA-Z]?[AV]($|[^a-zA-Z\d])"
    r"|a\.? ?u\b|arb|norm|counts?$|lsb|adc|10\^"
)


@dataclass(frozen=True)
class Unit:
    """`scale` turns a value into V, A or, for a density, A/cm2."""

    text: str
    quantity: str
    scale: float
    per_cm2: float | None = None  # for a density: the size of the area that it is stated for


@dataclass(frozen=True)
class Label:
    quantity: str | None = None  # "voltage", "current", "other", or None if it does not say
    unit: Unit | None = None
    strange_unit: str | None = None  # given as the unit, but not known as one
    density: bool = False
    named: bool = False  # the quantity is in the name, and not only in the unit
    second_choice: bool = False  # a set point, a model or a magnitude, rather than a measurement
    aside: bool = False  # a key value, a reference cell, a limit: not the points of a curve
    tag: str = ""  # what is left of the heading: "light" of "Jlight (mA/cm2)"


def fold(text: str) -> str:
    """Lower case without accents, superscripts, subscripts or TeX."""
    if text.isascii() and not _TEX.search(text):
        return text.lower().strip()
    text = unicodedata.normalize("NFKD", text.replace("Â", ""))  # UTF-8 once read as Latin-1
    text = "".join(each for each in text if not unicodedata.combining(each))
    text = _TEX.sub("", text.replace("\u2212", "-"))
    return unicodedata.normalize("NFC", text).lower().strip()


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit | None:
    """A unit of voltage, current or current density. No cell gives megaamps, so MA is mA."""
    folded = fold(text).strip("[]() ")
    match = _UNIT.fullmatch(folded.replace("мк", "u").translate(_FROM_CYRILLIC))
    if not match or folded == "pv":
        return None
    scale = PREFIXES[{"milli": "m", "micro": "u"}.get(match["prefix"], match["prefix"])]
    per_cm2 = _AREAS_CM2.get(match["per"] or match["times"] or match["sq"])
    text = text.strip("[]() ")
    if match["base"].startswith("v"):
        return None if per_cm2 else Unit(text, "voltage", scale)
    return Unit(text, "current", scale / (per_cm2 or 1), per_cm2)


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit, of any quantity, and nothing else."""
    bracketed = text.startswith(("[", "(")) and text.endswith(("]", ")"))
    return bracketed or bool(read_unit(text) or _OTHER_UNIT.fullmatch(fold(text)))


@lru_cache(maxsize=4096)
def read_label(heading: str) -> Label:
    if CURVE_HEADING.fullmatch(fold(heading)):
        return Label("other")
    if _DERIVED.match(heading[:200]):
        return Label("other")
    name, unit, strange = _take_unit(_plain(heading[:200]))
    words = _words(name)
    meanings = [_MEANING.get(word) for word in words]
    said = _quantity(words, unit)
    if not unit and _is_another_density(words):
        return Label("other")
    if (said == "other" and not unit) or (strange and _OTHER_UNIT.fullmatch(fold(strange))):
        return Label("other")
    quantity = unit.quantity if unit else said
    if unit and said in ("voltage", "current") and said != quantity:
        quantity, strange, unit = said, unit.text, None
    if leftover := _PART_OF_A_UNIT.search(fold(name)):
        unit, strange = None, leftover[0]
    return Label(
        quantity,
        unit,
        strange,
        density=bool(unit.per_cm2) if unit else "density" in meanings,
        named=said == quantity,
        second_choice=any(map(_SECOND_CHOICE.fullmatch, words)) or name.count("|") == 2,
        aside=any(map(_NOT_POINTS.fullmatch, words)),
        tag=_tag(name, words),
    )


def _is_another_density(words: list[str]) -> bool:
    """Whether it is a density of carriers, say: neither a bare one nor that of a current."""
    others = [word for word in words if word not in _DENSITY]
    named = any(_MEANING.get(word) in ("current", "density") for word in others)
    foreign = any(len(word) > 2 and not re.fullmatch(_SUFFIXES, word) for word in others)
    return len(others) < len(words) and foreign and not named


def _plain(heading: str) -> str:
    """Without a tolerance, and with the brackets back that R turns into dots: "Current..mA."."""
    heading = re.sub(r"\s?±\s?[\d.,]+", "", heading)
    heading = re.sub(r"^I\(V(\w+)\)", r"I \1", heading)  # SPICE: the current through a source
    return re.sub(r"\.\.?([a-zA-Zµ]{1,2})\.$", r" (\1)", heading)


def _quantity(words: list[str], unit: Unit | None) -> str | None:
    """Whole words count before letters, so that "I-V current" is a current."""
    for letters in (False, True):
        said = {
            _MEANING[word].replace("density", "current")
            for word in words
            if word in _MEANING and (len(word) == 1 and word.isascii()) == letters
        }
        if len(said) == 1:
            return said.pop()
        if letters and _MEANING.get(words[0] if words else "") in ("voltage", "current"):
            said.discard("other")  # "I(R1)", "V_t"
            if len(said) == 1:
                return said.pop()
        if said:
            return unit.quantity if unit and unit.quantity in said else "other"
    return None


def _take_unit(heading: str) -> tuple[str, Unit | None, str | None]:
    """The name without its unit, the unit, and else what stands in a unit's place."""
    brackets = list(re.finditer(r"[(\[{]([^()\[\]]*)[)\]}]", heading))
    for bracket in reversed(brackets):
        if unit := read_unit(bracket[1].removeprefix("in ")):
            return f"{heading[: bracket.start()]} {heading[bracket.end() :]}", unit, None
    for gap in _TRAILING_UNIT.finditer(heading):
        name, rest = heading[: gap.start()], heading[gap.end() :]
        unit = read_unit(rest)
        # In "Cell A" and "dark_V" the letter is no unit; "panel_mA" leaves no doubt.
        if unit and (len(rest) > 1 or "/" in gap[0] or _quantity(_words(name), unit)):
            return name, unit, None
    if match := re.search(r"(?<!\d)[_ ]([muµμ][AV])(?=[_ ])", heading):  # "I_mA_roof"
        return heading.replace(match[0], ""), read_unit(match[1]), None
    if unit := read_unit(heading):  # a lone "V" is a name, and may well stand over millivolts
        name = heading if fold(heading) in _MEANING else ""
        return name, None if name and len(heading) == 1 else unit, None
    strange = brackets[-1][1] if brackets else heading.partition("/")[2].strip()
    if _LIKE_A_UNIT.search(strange) or _OTHER_UNIT.fullmatch(fold(strange)):
        return heading.replace(strange, " "), None, strange
    if match := re.fullmatch(r"(.*[a-z]|[VUIJ])([mun][VA])", heading):  # "currentmA"
        return match[1], read_unit(match[2]), None
    return heading, None, None


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", fold(spaced)):
        together = None if word in _MEANING else _RUN_TOGETHER.fullmatch(word)
        words += filter(None, together.groups()) if together else [word]
    return words


def _tag(name: str, words: list[str]) -> str:
    if not any(_MEANING.get(word, "other") != "other" for word in words):
        return " ".join(name.split())
    return " ".join(word for word in words if _MEANING.get(word, "other") == "other")
