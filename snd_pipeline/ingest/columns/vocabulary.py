"""What the words in a column's header mean."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from snd_pipeline.ingest.values import fold


class Sense(Enum):
    """A meaning that a word can have."""

    START = auto()
    END = auto()
    RENTAL = auto()
    """The start (rental time), unless another word names the side (rental end time)."""
    STOP = auto()
    """The end (stop time), unless another word names the side (start stop)."""
    STATION = auto()
    PLACE = auto()
    ID = auto()
    CODE = auto()
    """A number or code, which yields to an id."""
    SHORT = auto()
    NAME = auto()
    ADDRESS = auto()
    TIME = auto()
    UTC = auto()
    DURATION = auto()
    MILLISECONDS = auto()
    SECONDS = auto()
    MINUTES = auto()
    HOURS = auto()
    LAT = auto()
    LON = auto()
    POINT = auto()
    CAPACITY = auto()
    DOCK = auto()
    TOTAL = auto()
    FREE = auto()
    VIRTUAL = auto()
    TRIP = auto()
    BIKE = auto()
    OTHER = auto()
    """Marks a column as being about something else (start station district)."""
    FILLER = auto()


_WORDS = {
    Sense.START: """start strt started starting begin beginning began from origin orig source
        src departure depart departed dep checkout out pickup pick picked unlock unlocked unplug
        undock undocked release released borrow borrowed inicio inicial origen retiro retirada
        salida partida desde desenganche desanclaje origem debut origine emprunt retrait prise
        sortie beginn anfang von ab abfahrt abfahrts ausleihe ausleih entleih entleihe
        entlehnung entlehn abholung abhol inizio partenza prelievo vertrek lahto wypozyczenia
        wynajmu
        대여 시작 출발 借車 借车 起点 开始 貸出""",
    Sense.END: """end ended ending finish finished to until destination dest dst target arrival
        arrive arrived arr return returned checkin dropoff drop lock locked docked plug fin
        final destino arribo llegada devolucion entrega hasta enganche anclaje fim chegada
        devolucao arrivee retour restitution remise depose ende bis nach ziel ankunft ankunfts
        ruckgabe rueckgabe abgabe fine arrivo destinazione riconsegna restituzione aankomst eind
        slutt slut paluu zwrotu
        반납 종료 도착 還車 还车 终点 结束 返却""",
    Sense.RENTAL: "rental rent rented hire hired alquiler prestamo miete miet leih",
    Sense.STOP: "stop stopped in",
    Sense.STATION: """station stations statn stn kiosk terminal hub port estacion
        cicloestacion estacao estacio stazione stacja stasjon asema standort haltestelle borne
        대여소 場站 站点 站 ポート""",
    Sense.PLACE: "place location loc zone site spot lugar parada lieu emplacement ort platz",
    Sense.ID: "id uid uuid pk ident identifier identifiant identificador kennung",
    Sense.CODE: """number num no nr nro numero nummer code codigo cod codice key clave ref
        번호 代號 编号""",
    Sense.SHORT: "short legacy external public old obcn",
    Sense.NAME: """name nm title label nombre nom nome libelle bezeichnung nimi namn navn naam
        nazwa denominacion
        명 이름 名稱 名称 名""",
    Sense.ADDRESS: """address street intersection direccion domicilio calle adresse adress
        strasse osoite endereco indirizzo
        주소 地址""",
    Sense.TIME: """time date datetime timestamp stamp ts dt at day hour when epoch unix fecha
        hora dia data ora heure jour horodatage datum zeit uhrzeit zeitpunkt zeitstempel tag tid
        tijd aika czas
        일시 일자 시간 시각 時間 时间 日期 日時""",
    Sense.UTC: "utc gmt",
    Sense.DURATION: """duration dur elapsed length duracion tiempo duree temps dauer fahrzeit
        fahrtzeit duracao durata duur kesto
        이용시간""",
    Sense.MILLISECONDS: "ms msec millis millisecond milliseconds milisegundos millisekunden",
    Sense.SECONDS: "s sec secs second seconds seg segundos secondes sek sekunden 초",
    Sense.MINUTES: "min mins minute minutes minuto minutos minuten minuti 분",
    Sense.HOURS: "h hr hrs hours horas heures std stunden",
    Sense.LAT: "lat latitude latitud latitudine breite breitengrad y 위도 緯度 纬度",
    Sense.LON: """lon lng long longitude longitud longitudine lange laenge langengrad
        laengengrad x
        경도 經度 经度 経度""",
    Sense.POINT: """coordinates coordinate coords coord geometry geom geo shape point position
        wkt wgs gps geolocation coordenadas coordonnees geographiques koordinaten ubicacion""",
    Sense.CAPACITY: """capacity size capacidad capacite kapazitat kapazitaet kapasiteet
        kapasiteetti kapasitet capacidade capacita capaciteit""",
    Sense.DOCK: """dock docks
        docking rack racks locks slot slots stand stands base bases spaces places
        anclajes bornetas puestos plazas candados bornes bornettes emplacements attache stellplatze
        stellplaetze platze plaetze boxen stander vagas stalli
        거치대""",
    Sense.TOTAL: "total count nb nbr cantidad anzahl gesamt totale of 수",
    Sense.FREE: """free available avail empty disabled occupied libres disponibles frei freie
        special""",
    Sense.VIRTUAL: "virtual virtuelle virtuell test",
    Sense.TRIP: """trip ride journey booking travel usage viaje recorrido uso trajet course
        fahrt buchung buchungs viagem""",
    Sense.BIKE: """bike bikes bicycle bicycles vehicle vehicles cycle bici bicis bicicleta
        bicicletas velo velos fahrrad fahrrader rad rader 자전거""",
    Sense.OTHER: """is has description desc type category status state city town country region
        district borough neighborhood neighbourhood area ward tract zip postal post priority
        battery voltage temperature distance km user customer member membership account plan
        pass birth age gender stopover stopovers pause fee price cost year month week weekday
        altitude elevation url operator provider system program timezone tz method methods model
        created updated modified tipo estado ciudad barrio comuna colonia usuario edad genero
        nacimiento arrondissement commune communes ville quartier insee stadt bezirk plz typ
        kunde""",
    Sense.FILLER: """the on off up check local details logical hal dp de del la le du des d der
        ciclo attributes properties additional extra current latest serial lcd qr""",
}
_SENSES = {word: sense for sense, words in _WORDS.items() for word in words.split()}
_LONGEST = max(map(len, _SENSES))


@dataclass(frozen=True)
class Meaning:
    """The senses of a header's words, and how many of its words are unknown."""

    senses: frozenset[Sense]
    unknown: int

    def has(self, *senses: Sense) -> bool:
        """Tell whether any of the senses is present."""
        return not self.senses.isdisjoint(senses)

    @property
    def side(self) -> Sense | None:
        """START or END, if the header is about just one end of a trip."""
        for start, end in ((Sense.START, Sense.END), (Sense.RENTAL, Sense.STOP)):
            if self.has(start) != self.has(end):
                return Sense.START if self.has(start) else Sense.END
            if self.has(start):
                return None
        return None


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    """Understand `Start Station ID`, `startStationId` and `STARTSTATIONID` alike."""
    senses = [sense for word in words_of(header) for sense in _senses_in(word)]
    return Meaning(frozenset(filter(None, senses)), senses.count(None))


def words_of(header: str) -> list[str]:
    """Split a header at spaces, punctuation and capitals, into words in lower case."""
    text = re.sub(r"\((\S+\s+){3}.*\)", " ", header[:200])  # A remark in brackets.
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", text)
    text = re.sub(r"#|\b[nN][°º]", " number ", text)
    text = re.sub(r"\bcheck\W+in\b", "checkin", fold(text).replace("_", " "))
    return re.findall(r"[^\W\d]+", text)


def names_both_ends(headers: Iterable[str]) -> bool:
    """Tell whether headers name a station at the start and one at the end, as those of trips do."""
    meanings = (meaning for meaning in map(meaning_of, headers) if meaning.has(Sense.STATION))
    return {Sense.START, Sense.END} <= {meaning.side for meaning in meanings}


def _senses_in(token: str) -> list[Sense | None]:
    """Split a compound into known words. None stands for a part that is unknown."""
    if token in _SENSES:
        return [_SENSES[token]]
    if words := _split(token):
        return [_SENSES[word] for word in words]
    # Short words turn up inside others by chance, as end does in gender and endurance.
    for size in range(min(len(token), _LONGEST), 1, -1):
        for word, rest in ((token[:size], token[size:]), (token[-size:], token[:-size])):
            if word in _SENSES and (size >= 5 or word == "name" or not word.isascii()):
                return [_SENSES[word], *_senses_in(rest)]
    for size in (2, 3, 4):  # Before station, end is no chance.
        word, rest = token[:size], token[size:]
        if word in _SENSES and rest.startswith("station"):
            return [_SENSES[word], *_senses_in(rest)]
    return [None]


@lru_cache(maxsize=4096)
def _split(token: str) -> tuple[str, ...]:
    """Return the fewest known words that spell the token, or none."""
    splits: list[tuple[str, ...]] = []
    for size in range(min(len(token), _LONGEST), 0, -1):
        word, rest = token[:size], token[size:]
        if word in _SENSES and (size > 1 or not word.isascii()) and (not rest or _split(rest)):
            splits.append((word, *_split(rest)))
    return min(splits, key=len, default=())
