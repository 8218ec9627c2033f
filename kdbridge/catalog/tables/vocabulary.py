"""The words of headings and angles, in the main languages of volcanic countries.

Each entry gives English words and then the words that mean them. Case and accents do not count.
"""

import functools
import re
import unicodedata

WORDS = {
    "English": {
        "longitude": "lon long lng lons",
        "latitude": "lat lats",
        "easting": "eastings utme utmx xutm",
        "northing": "northings utmn utmy yutm",
        "westing": "westings",
        "southing": "southings",
        "x": "xcoord xcoordinate xlocation xloc xpos coordx",
        "y": "ycoord ycoordinate ylocation yloc ypos coordy",
        "degrees": "° deg degree dd dms decimal dec",
        "minutes": "min mins minute",
        "seconds": "sec secs second",
        "hemisphere": "hem hemi ref dir",
        "n s": "ns",
        "e w": "ew",
        "coordinate": "coord coords coordinates location position",
        "centre": "center",
        "negative": "neg",
        "utm zone": "utmzone",
        "start": "starting startpoint startpt begin beginning beg from first initial init ini",
        "end": "ending endpoint endpt finish stop last final fin",
        "nztm easting": "nztme",
        "nztm northing": "nztmn",
    },
    "Spanish": {
        "longitude": "longitud",
        "latitude": "latitud",
        "east": "este",
        "west": "oeste occidental o",
        "north": "norte",
        "south": "sur",
        "degrees": "grados decimales",
        "minutes": "minutos",
        "seconds": "segundos seg",
        "hemisphere": "hemisferio",
        "coordinate": "coordenada coordenadas",
        "zone": "zona",
        "utm zone": "huso",
        "band": "banda",
        "m": "metros",
        "start": "inicio inicial desde",
        "end": "hasta",
    },
    "Portuguese": {
        "longitude": "longitude",
        "latitude": "latitude",
        "east": "leste l",
        "west": "oeste o",
        "south": "sul",
        "degrees": "graus decimais",
        "utm zone": "fuso",
        "end": "fim",
    },
    "French": {
        "longitude": "longitude",
        "latitude": "latitude",
        "east": "est",
        "west": "ouest o",
        "north": "nord",
        "south": "sud",
        "degrees": "degrés décimaux",
        "seconds": "secondes",
        "coordinate": "coordonnée coordonnées",
        "utm zone": "fuseau",
        "start": "début",
    },
    "Italian": {
        "longitude": "longitudine",
        "latitude": "latitudine",
        "west": "ovest o",
        "degrees": "gradi decimali",
        "minutes": "primi minuti",
        "seconds": "secondi",
        "hemisphere": "emisfero",
        "coordinate": "coordinata",
        "m": "metri",
        "start": "inizio iniziale",
        "end": "fine finale",
    },
    "German": {
        "longitude": "längengrad laengengrad länge laenge",
        "latitude": "breitengrad breite",
        "easting": "rechtswert ostwert",
        "northing": "hochwert nordwert",
        "east": "ost östlich östliche östl oestliche o",
        "west": "westlich westliche westl",
        "north": "nördlich nördliche nördl noerdliche",
        "south": "süd sued südlich südliche südl suedliche",
        "degrees": "grad dezimalgrad geografische geographische geogr",
        "minutes": "minuten",
        "seconds": "sekunden",
        "hemisphere": "halbkugel hemisphäre",
        "coordinate": "koordinate koordinaten",
        "start": "anfang beginn",
        "end": "ende",
    },
    "Icelandic": {
        "longitude": "lengdargráða lengd",
        "latitude": "breiddargráða breidd",
        "easting": "austurhnit",
        "northing": "norðurhnit",
        "east": "austur austlæg a",
        "west": "vestur vestlæg v",
        "north": "norður norðlæg",
        "south": "suður suðlæg",
        "degrees": "gráður",
        "coordinate": "hnit",
        "start": "upphaf",
        "end": "endir",
    },
    "Indonesian": {
        "longitude": "bujur",
        "latitude": "lintang",
        "longitude east": "bt",
        "longitude west": "bb",
        "latitude north": "lu",
        "latitude south": "ls",
        "east": "timur t",
        "west": "barat b",
        "north": "utara u",
        "south": "selatan",
        "degrees": "derajat",
        "minutes": "menit",
        "seconds": "detik",
        "coordinate": "koordinat garis",
        "start": "awal",
        "end": "akhir",
    },
    "Turkish": {
        "longitude": "boylam boylamı",
        "latitude": "enlem enlemi",
        "easting": "sağa",
        "northing": "yukarı",
        "east": "doğu d",
        "west": "batı b",
        "north": "kuzey k",
        "south": "güney g",
        "degrees": "derece",
        "minutes": "dakika",
        "seconds": "saniye",
        "coordinate": "koordinatı değer",
        "utm zone": "dilim",
        "start": "başlangıç",
        "end": "bitiş",
    },
    "Russian": {
        "longitude": "долгота долготы долг",
        "latitude": "широта широты шир",
        "longitude east": "вд",
        "longitude west": "зд",
        "latitude north": "сш",
        "latitude south": "юш",
        "east": "восток восточная восточной в",
        "west": "запад западная западной з",
        "north": "север северная северной с",
        "south": "юг южная южной ю",
        "degrees": "градусы градусов град",
        "minutes": "минуты мин",
        "seconds": "секунды сек",
        "hemisphere": "полушарие",
        "coordinate": "координата координаты",
        "zone": "зона",
        "m": "м",
        "km": "км",
        "start": "начало начала",
        "end": "конец конца",
    },
    "Japanese": {
        "longitude": "経度",
        "latitude": "緯度",
        "longitude east": "東経",
        "longitude west": "西経",
        "latitude north": "北緯",
        "latitude south": "南緯",
        "east": "東",
        "west": "西",
        "north": "北",
        "south": "南",
        "degrees": "度 十進 十進法",
        "minutes": "分",
        "seconds": "秒",
        "hemisphere": "半球",
        "coordinate": "座標",
        "zone": "ゾーン 帯",
        "start": "始点 起点",
        "end": "終点",
    },
    "Chinese": {
        "longitude": "经度 經度",
        "latitude": "纬度 緯度",
        "longitude east": "东经 東經",
        "longitude west": "西经 西經",
        "latitude north": "北纬 北緯",
        "latitude south": "南纬 南緯",
        "east": "东",
        "coordinate": "坐标 坐標",
        "zone": "带号 帶號",
        "start": "起点 起點",
        "end": "终点 終點",
    },
    "Korean": {
        "longitude": "경도",
        "latitude": "위도",
        "longitude east": "동경",
        "longitude west": "서경",
        "latitude north": "북위",
        "latitude south": "남위",
        "degrees": "도",
        "minutes": "분",
        "seconds": "초",
        "coordinate": "좌표",
        "start": "시점",
        "end": "종점",
    },
}
# The legacy encodings of the languages that Windows-1252 does not serve.
ENCODINGS = {
    "Turkish": ("cp1254", "cp857"),
    "Russian": ("cp1251", "koi8_r", "cp866", "mac_cyrillic"),
    "Japanese": ("cp932", "euc_jp"),
    "Chinese": ("gb18030", "cp950"),
    "Korean": ("cp949",),
    "German": ("cp1252", "cp850", "mac_roman"),
    "Icelandic": ("cp1252", "cp861", "mac_iceland"),
}
COMPASS = {"east": "E", "west": "W", "north": "N", "south": "S"}
EAST_OR_WEST = "O"  # Ost in German, but oeste, ouest and ovest elsewhere
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
GRIDS = {"utm", "nztm", "nzmg", "mga", "amg", "bng", "osgb", "itm", "isn", "lv", "grid", "gps"}
_AXIS = "[xy]|lon(?:g(?:itude?)?)?|lat(?:itude?)?|east(?:ing)?|north(?:ing)?"
_OF_A_LINE = "start|beg(?:in)?|from|first|ini(?:t|tial|cial)?|end|to|stop|last|finish|fin(?:al)?|mid"
_RUN_ON = re.compile(
    r"(lon(?:g(?:itude?)?)?)(w|west|east|oeste|este|dd|deg|dec)"
    r"|(lat(?:itude?)?)(n|north|south|sur|norte|dd|deg|dec)"
    rf"|({_AXIS})({_OF_A_LINE})|({_OF_A_LINE})({_AXIS})|([xy]|lon|lat)([abif])"
)
_PLAIN_LETTERS = str.maketrans({"ı": "i", "ð": "d", "þ": "th", "æ": "ae"})


def folded(text: str) -> str:
    """Put text in lower case and strip its accents."""
    parts = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°"))
    bare = re.sub("[\u0300-\u036f]", "", parts).casefold().translate(_PLAIN_LETTERS)
    return unicodedata.normalize("NFC", bare)


@functools.cache
def _entries() -> dict[str, dict[str, str]]:
    """For each word, what it means in each language that has it."""
    entries: dict[str, dict[str, str]] = {}
    for language, meanings in WORDS.items():
        for meaning, words in meanings.items():
            for word in folded(words).split():
                entries.setdefault(word, {})[language] = meaning
    return entries


@functools.cache
def _word_pattern() -> re.Pattern[str]:
    """The pattern that splits text into words.

    Chinese, Japanese and Korean words are found within a longer run, the longest first.
    """
    unspaced = sorted((word for word in _entries() if re.match(f"[{_UNSPACED}]", word)), key=len)
    whole = "|".join(word for word in reversed(unspaced) if len(word) > 1)
    return re.compile(rf"{whole}|(?:(?!{whole})[{_UNSPACED}])+|[^\W\d_{_UNSPACED}]+|°")


def split_words(text: str) -> list[str]:
    plain = folded(re.sub(r"([a-z]{2}|\b[EN](?=Start|End))([A-Z])", r"\1 \2", _with_metres_spelt(text)))
    plain = re.sub(r"\b([сювз])\. ?([шд])\b", r"\1\2", plain)  # с.ш. and its kin
    return _word_pattern().findall(plain)


def _with_metres_spelt(text: str) -> str:
    """Write out mE and mN. Mn is manganese, so other capitals count only after the name of a grid."""

    def spelt(match: re.Match[str]) -> str:
        return f"{match[1]} m {'easting' if match[2] in 'Ee' else 'northing'} "

    text = re.sub(r"(?<![a-z])()m([EN])(?![A-Za-z])", spelt, text)
    return re.sub(rf"(?i)((?:{'|'.join(GRIDS)})[\W\d_]{{0,9}})m([en])(?![a-z])", spelt, text)


def languages_of(word: str) -> set[str]:
    return set(_entries().get(word, ()))


def translated(text: str, context: str = "") -> list[str]:
    """Translate the text's words into English, and leave unknown ones as they are.

    A Latin or Cyrillic letter alone counts only beside a word of its language, in the text or the `context`.

    >>> translated("Longitud (O)"), translated("Länge (O)"), translated("南緯(度)")
    (['longitude', 'west'], ['longitude', 'east'], ['latitude', 'south', 'degrees'])
    """
    words = [part for word in split_words(text) for part in _parts(word)]
    spoken = set().union(*(languages_of(word) for word in words + split_words(context) if len(word) > 1))
    english = []
    for word in words:
        is_letter = len(word) == 1 and word.isalpha() and word < "\u3040" and word != "м"
        known = _entries().get(word, {})
        meanings = {meaning for language, meaning in known.items() if not is_letter or language in spoken}
        english += meanings.pop().split() if len(meanings) == 1 else [word]
    return english


def _parts(word: str) -> list[str]:
    """Split a run-on word such as lonw, latdd, latitudsur or xstart in two."""
    run_on = _RUN_ON.fullmatch(word)
    return [part for part in run_on.groups() if part] if run_on else [word]


@functools.lru_cache(maxsize=1024)
def hemisphere(text: str, heading: str = "") -> str | None:
    """Translate a hemisphere's letter or word to N, S, E or W, in the language of the column's heading.

    >>> hemisphere("Sur"), hemisphere("ю.ш."), hemisphere("G", "Enlem"), hemisphere("O")
    ('S', 'S', 'S', 'O')
    """
    words = [
        word for word in translated(text, heading) if word not in ("longitude", "latitude", "hemisphere")
    ]
    if len(words) != 1 or re.search(r"\d", text):
        return None
    word = words[0].removesuffix("ern")
    return word.upper() if word in ("n", "s", "e", "w", "o") else COMPASS.get(word)
