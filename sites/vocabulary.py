"""The words that headers use for coordinates, in several languages."""

import re
import unicodedata
from functools import lru_cache
from typing import Any


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


LONGITUDE = _set("lon long lng longitude longitud longitudine langengrad laengengrad londec")
LATITUDE = _set("lat latitude latitud latitudine breitengrad latdec")
EAST = _set("x east easting eastings")
NORTH = _set("y north northing northings")
METRES = _set("m metre metres meter meters")
FEET = _set("ft feet foot ftus usft")
FOOT_M = 0.3048
DEGREES = _set("deg degree degrees dd wgs wgs84 84")
FILLER = _set("site cell gps coord coordinate point pos position decimal in utm")
LATITUDE_FIRST = _set("latlon latlng latlong geopoint2d geopoint")
LONGITUDE_FIRST = _set("lonlat lnglat longlat")
PAIRS = _set("coordinates coords coordonnees location position gps geolocation wkt geometry")

# Each term that `terms` gives, and the whole words that stand for it.
_SYNONYMS = {
    "lon": LONGITUDE | _set("longitudes lengtegraad boylam bujur langdegrad pituusaste hosszusag"),
    "lat": LATITUDE | _set("latitudes lattitude breedtegraad enlem lintang breddegrad leveysaste szelesseg"),
    "x": EAST | _set("rechtswert ostwert este"),
    "y": NORTH | _set("hochwert nordwert norte"),
    "deg": _set("deg degs degree degrees dg d degres grad grados graus gradi градусы"),
    "min": _set("min mins minute minutes mn m minuten minutos minuti мин минуты"),
    "sec": _set("sec secs second seconds sc s secondes sek sekunden seg segundos secondi сек секунды"),
    "side": _set("dir direction hem hemi hemisphere ns ew we"),
    "coord": PAIRS | _set("coord coor cord crd coordinate coordenada coordenadas coordonnee koordinate koordinaten"),
    "": _set("nb cd"),  # ANFR's marks for a number and a code
}
# The same for phrases, and for scripts that put no spaces between words.
_PHRASES = {
    "coord": "经纬度|經緯度|緯度経度|위경도|경위도|坐标|坐標|座標|좌표|координат[аы]",
    "lon": "经度|經度|経度|东经|東経|경도|долгота|довгота|γεωγραφικο μηκος|خط الطول|طول جغرافیایی|קו אורך|ลองจิจูด|"
    "देशांतर|kinh độ|długosc geogr[a-z]*|zemepisna delka|geogr[a-z.]* lae?nge",
    "lat": "纬度|緯度|北纬|北緯|위도|широта|γεωγραφικο πλατος|خط العرض|عرض جغرافیایی|קו רוחב|ละติจูด|"
    "अक्षांश|vĩ độ|szerokosc geogr[a-z]*|zemepisna sirka|geogr[a-z.]* breite",
    "deg": "度|도",
    "min": "分|분",
    "sec": "秒|초",
    "side": r"\bn[ /-]s\b|\be[ /-]w\b|\bw[ /-]e\b",
}
_GLUED = re.compile(
    r"(site|cell|tower|ant|tx|gps|geo|dd|dec|map|point|pos|coord|utm|wgs84|wgs)?"
    r"(latitude|longitude|lat|long|lon|lng|easting|northing|x|y)"
    r"(deg(?:rees)?|min(?:utes)?|sec(?:onds)?|dir|ns|ew|d|m|s|dd|dec|coord(?:inate)?|cord|pos|utm|wgs84|wgs|\d+)?"
)
_WORD = re.compile(r"[a-z0-9]+|[^\W_a-z0-9]+")


def _text(header: Any) -> str:
    return "" if header is None else str(header)[:200]


def _folded(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)).casefold()


_TERM_OF = {_folded(word): term for term, synonyms in _SYNONYMS.items() for word in synonyms}
_PHRASE = re.compile("|".join(f"(?P<{term}>{_folded(phrases)})" for term, phrases in _PHRASES.items()))


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(_folded(text)))


def words(header: Any) -> tuple[str, ...]:
    """A header's words in any script, without case, accents or punctuation."""
    return _words(_text(header))


def latin_words(header: Any) -> list[str]:
    """Those of a header's words that are in Latin letters or digits."""
    return [word for word in words(header) if word.isascii()]


@lru_cache(maxsize=4096)
def _terms(text: str) -> frozenset[str]:
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", text)
    parts: list[str] = []
    for word in _WORD.findall(_PHRASE.sub(lambda phrase: f" {phrase.lastgroup} ", _folded(spaced))):
        glued = None if word in _TERM_OF else _GLUED.fullmatch(word)
        parts += filter(None, glued.groups()) if glued else [word]
    return frozenset(_TERM_OF.get(word, word) for word in parts) - {""}


def terms(header: Any) -> frozenset[str]:
    """A header's meaning: its words taken apart and translated, so that LatDeg and 위도(도) give lat and deg."""
    return _terms(_text(header))
