"""Columns are recognised by meaning. Headers follow operators' layouts; rows are synthetic."""

# ruff: noqa: RUF001

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline_tests.ingest.samples import read_one, said, trips_of

CELLS = {
    "S": "2024-05-13 08:00:00",
    "E": "2024-05-13 08:10:00",
    "D": "13/05/2024",
    "s": "08:00:00",
    "e": "08:10:00",
    "o": "11",
    "d": "22",
    "O": "Mill Lane",
    "N": "Old Market",
    "n": "7",
    "t": "some text",
    "y": "48.20134",
    "x": "16.30271",
    "sec": "600",
    "min": "10",
    "hms": "00:10:00",
    "utc": "2024-05-13 06:00:00",
}
LAYOUTS = [
    "unlockedat=S,lockedat=E,startstationxyznumber=o,endstationxyznumber=d",
    "UID wynajmu=n,Data wynajmu=S,Data zwrotu=E,Stacja wynajmu=O,Stacja zwrotu=N",
    "Checkout ID=n,Checkout Time=S,Return Time=E,Checkout Kiosk=O,Return Kiosk=N",
    "Date de prise=S,Station de prise=O,Date de remise=E,Station de remise=N",
    "Fecha Prestamo=S,Estacion Prestamo=O,Fecha Entrega=E,Estacion Entrega=N",
    "undocked_at=S,docked_at=E,from_dock=O,to_dock=N",
    "leave_time=E,leave_station=d,grab_time=S,grab_station=o",
    "seq_id=n,status=t,duration=sec,start_date=S,strt_statn=o,end_date=E,end_statn=d,bike_nr=n",
    "Trip Id=n,Trip  Duration=sec,Start Station Id=o,Start Time=S,End Station Id=d,End Time=E",
    "trip_start_time=S,trip_stop_time=E,from_station_name=O,to_station_name=N,user_type=t",
    "Start station=o,Start time=S,End station=d,End time=E",
    "Start date=S,Start station=O,Start terminal=o,End date=E,End station=N,End terminal=d",
    "UserCity=t,Bike=n,CheckoutKioskName=O,ReturnKioskName=N,DurationMins=min,"
    "CheckoutDateLocal=D,ReturnDateLocal=D,CheckoutTimeLocal=s,ReturnTimeLocal=e",
    "Checkout Date=D,Checkout Time=s,Checkout Kiosk ID=o,Checkout Kiosk=O,Return Kiosk ID=d,"
    "Return Kiosk=N,Trip Duration Minutes=min,Month=n,Year=n",
    "Bici=n,Ciclo_Estacion_Retiro=o,Fecha_Retiro=D,Hora_Retiro=s,Ciclo_EstacionArribo=d,"
    "Fecha Arribo=D,Hora_Arribo=e",
    "Viaje_Id=n,Usuario_Id=n,Año_de_nacimiento=n,Inicio_del_viaje=S,Fin_del_viaje=E,"
    "Origen_Id=o,Destino_Id=d",
    "id_recorrido=n,fecha_origen_recorrido=S,id_estacion_origen=o,direccion_estacion_origen=t,"
    "long_estacion_origen=x,lat_estacion_origen=y,fecha_destino_recorrido=E,id_estacion_destino=d",
    "fecha=D,idBike=n,trip_minutes=min,address_unlock=t,unlock_date=S,locktype=t,unlocktype=t,"
    "lock_date=E,dock_unlock=n,station_unlock=o,dock_lock=n,station_lock=d",
    "Fecha y hora de salida=S,Fecha y hora de llegada=E,Estación de origen=O,Estación de destino=N",
    "BOOKING_HAL_ID=n,DATE_BOOKING=utc,DATE_FROM=S,DATE_UNTIL=E,START_RENTAL_ZONE=O,"
    "START_RENTAL_ZONE_HAL_ID=o,END_RENTAL_ZONE=N,END_RENTAL_ZONE_HAL_ID=d,CITY_RENTAL_ZONE=t",
    "STARTTIME=S,ENDTIME=E,STARTLAT=y,STARTLON=x,RENTAL_IS_STATION=n,RENTAL_STATION_NAME=O,"
    "RETURN_IS_STATION=n,RETURN_STATION_NAME=N",
    "Ausleihzeitpunkt=S,Rückgabezeitpunkt=E,Ausleihstation=O,Rückgabestation=N,Radnummer=n",
    "Fahrtbeginn=S,Fahrtende=E,Startstations-ID=o,Zielstationsnummer=d",
    "Datum=D,Startzeit=s,Endzeit=e,Von=O,Nach=N",
    "Startdatum=D,Startuhrzeit=s,Dauer (Min.)=min,Startstation=o,Endstation=d",
    "Date de départ=D,Heure de départ=s,Durée (s)=sec,Station de départ=O,Station d'arrivée=N",
    "Début=S,Fin=E,N° station départ=o,Nom station départ=O,N° station arrivée=d",
    "start_date=S,emplacement_pk_start=o,end_date=E,emplacement_pk_end=d,is_member=n",
    "uid=n,bike_number=n,start_time=S,end_time=E,rental_place=O,return_place=N",
    "자전거번호=n,대여일시=S,대여 대여소번호=o,대여거치대=n,"
    "반납일시=E,반납대여소번호=d,반납거치대=n",
    "rent_time=S,rent_station=O,return_time=E,return_station=N,rent=hms,infodate=D",
    "time_out=S,time_in=E,station_out=o,station_in=d",
    "Check-out time=S,Check-in time=E,Check-out dock=o,Check-in dock=d",
    "pickupTime=S,dropoffTime=E,pickupPoint=O,dropoffPoint=N",
    "timestamp=S,Ride time=hms,origin=o,destination=d",
    "Date=D,Time=s,Rental duration=hms,From=O,To=N",
    "start_time_utc=utc,start_time_local=S,duration_ms_unused_total=n,end_time_local=E,"
    "start_stop_id=o,end_stop_id=d",
    "o_time=S,d_time=E,o_station=o,d_station=d",
    "start_time=S,end_time=E,station_d=d,station_o=o,order=n",
    "stime=S,etime=E,sstation=O,estation=N",
    "start=S,duration=sec,O=o,D=d",
    "orig_time=S,dest_time=E,orig=o,dest=d",
    "end_time=E,duration_sec=sec,from=o,to=d",
    "Date=D,Return time=e,Duration=hms,From=O,To=N",
    "^start$=S,^end$=E,^from$=o,to=d,*=n",
    "began=S,finished=E,origin bay=o,destination bay=d,0=n",
    "车号=n,借车时间=S,借出车站号=o,还车时间=E,还车车站号=d",
    "扣款時間=utc,借車時間=S,借車縣市=t,借車場站=O,還車時間=E,還車縣市=t,還車場站=N",
    "借車日期=D,借車時間=s,借車站=O,還車站=N,租借時數=hms",
    "利用開始日時=S,利用終了日時=E,貸出ポートID=o,返却ポートID=d,車両番号=n",
    "출발일시=S,이용시간(분)=min,출발 스테이션명=O,도착 스테이션명=N",
    "Lähtöaika=S,Palautusaika=E,Lähtöaseman tunnus=o,Palautusaseman tunnus=d",
    "Algusaeg=S,Lõpuaeg=E,Algjaam=O,Lõppjaam=N",
    "Начален час=S,Краен час=E,Начална станция=O,Крайна станция=N",
    "Pradžios laikas=S,Trukmė (s)=sec,Paėmimo stotelė=O,Grąžinimo stotelė=N",
    "Sākuma laiks=S,Ilgums (s)=sec,Sākuma stacija=O,Beigu stacija=N",
    "Hasiera ordua=S,Amaiera ordua=E,Jatorri geltokia=O,Helmuga geltokia=N",
    "زمان شروع=S,زمان پایان=E,ایستگاه مبدا=O,ایستگاه مقصد=N",
    "เวลายืม=S,เวลาคืน=E,สถานียืม=O,สถานีคืน=N",
    "Starttid=S,Sluttid=E,Startstation=O,Slutstation=N",
    "Starttidspunkt=S,Varighet (sekunder)=sec,Fra stasjon=O,Til stasjon=N",
    "Afgangstid=S,Ankomsttid=E,Afgangsstation=O,Ankomststation=N",
    "Vertrektijd=S,Aankomsttijd=E,Station van vertrek=O,Station van aankomst=N",
    "Begintijd=S,Eindtijd=E,Van=O,Naar=N",
    "Data od=S,Data do=E,Stacja od=O,Stacja do=N",
    "Začátek výpůjčky=S,Konec výpůjčky=E,Výchozí stanice=O,Cílová stanice=N",
    "Čas požičania=S,Čas vrátenia=E,Stanica požičania=O,Stanica vrátenia=N",
    "Bérlés kezdete=S,Bérlés vége=E,Induló állomás=O,Célállomás=N",
    "Data do início=S,Data do fim=E,Estação de retirada=O,Estação de devolução=N",
    "Inizio noleggio=S,Fine noleggio=E,Stazione di prelievo=O,Stazione di riconsegna=N",
    "Data d'inici=S,Data de fi=E,Estació d'origen=o,Estació de destí=d",
    "Başlangıç Zamanı=S,Bitiş Zamanı=E,Başlangıç İstasyonu=O,Bitiş İstasyonu=N",
    "Время начала=S,Время окончания=E,№ станции выдачи=o,№ станции возврата=d",
    "Час початку=S,Тривалість (хв)=min,Початкова станція=O,Кінцева станція=N",
    "Ώρα έναρξης=S,Ώρα λήξης=E,Σταθμός παραλαβής=O,Σταθμός επιστροφής=N",
]


def table(layout):
    columns = [column.split("=") for column in layout.split(",")]
    row = ",".join(CELLS[code] for _, code in columns)
    return ",".join(header for header, _ in columns) + f"\n{row}\n"


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout[:30])
@pytest.mark.parametrize("case", [str, str.upper], ids=["as published", "capitals"])
def test_layouts_need_no_mapping(tmp_path, layout, case):
    header, row = table(layout).splitlines()
    file = read_one(tmp_path, f"{case(header)}\n{row}\n")

    ends = ("11", "22") if "=o" in layout else ("Mill Lane", "Old Market")
    assert trips_of(file) == [("2024-05-13T08:00:00+02:00", "2024-05-13T08:10:00+02:00", *ends)]


def test_ids_of_five_digits_are_no_serial_days(tmp_path):
    text = table("start=S,end=E,orig=o,dest=d").replace("11,22", "40011,40022")
    assert trips_of(read_one(tmp_path, text))[0][2:] == ("40011", "40022")


def test_group_names_above_the_header_tell_its_twins_apart(tmp_path):
    text = "Start,,End,\n" + table("Time=S,Station=o,Time=E,Station=d")
    assert trips_of(read_one(tmp_path, text))[0][1:] == ("2024-05-13T08:10:00+02:00", "11", "22")


def test_settings_name_columns_by_header_or_position(tmp_path):
    text = table("hasiera=S,amaiera=E,nondik=o,norantz=d")
    with pytest.raises(InputError, match=r"looks like trips.*reading\.trip_columns"):
        read_one(tmp_path, text)

    columns = {
        "started_at": "HASIERA",
        "ended_at": "#2",
        "origin_id": "#3",
        "destination_id": "norantz",
    }
    assert trips_of(read_one(tmp_path, text, trip_columns=columns))[0][2:] == ("11", "22")
    headerless = read_one(
        tmp_path,
        text.partition("\n")[2],
        trip_columns={
            "started_at": "#1",
            "ended_at": "#2",
            "origin_id": "#4",
            "destination_id": "#3",
        },
    )
    assert trips_of(headerless)[0][2:] == ("22", "11")


def test_positions_in_settings_leave_other_layouts_alone(tmp_path):
    text = table("start_station=o,end_station=d,start=S,end=E")
    file = read_one(tmp_path, text, trip_columns={"started_at": "#1", "origin_id": "#2"})
    assert trips_of(file)[0][2:] == ("11", "22")


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("start_time=S,end_time=E,start_station=o,bike=n", "the end station"),
        ("start_time=S,billing_time=E,from_station=o,to_station=d", "the end time or duration"),
        ("start_time=S,start_station=o,end_station=d", "the end time or duration"),
        ("start_time=t,end_time=E,start_station=o,end_station=d", "'start_time' holds 'some text'"),
        ("start_date=D,start_time=s,end_date=D,start_station=o,end_station=d", "the end time"),
        ("start_date=D,end_date=D,start_station=o,end_station=d", "the start time"),
        ("started=S,ended=E,start_lat=y,start_lon=x,end_lat=y,end_lon=x", "the start station"),
    ],
)
def test_trips_that_lack_a_part_are_refused(tmp_path, layout, cause):
    with pytest.raises(InputError, match=cause):
        read_one(tmp_path, table(layout))


@pytest.mark.parametrize(
    "layout",
    [
        "date=D,temperature=n,rain=n",
        "timestamp=S,station_id=o,bikes_available=n,docks_available=n",
        "origin=o,destination=d,trips=n",
        "date=D,hour=n,origin=o,destination=d,trips=n,mean_duration=sec",
        "id=o,name=O,lat=y,lon=x,start_date=S,end_date=E",
    ],
)
def test_other_tables_are_skipped_by_name(tmp_path, layout):
    file = read_one(tmp_path, table(layout))
    assert file.rows.is_empty()
    assert "Skipped" in said(file) + said(file, "info")


def test_ids_stay_text_and_a_bike_is_no_station(tmp_path):
    file = read_one(
        tmp_path,
        "start,end,start_id,start_name,end_id,end_name\n"
        "2024-05-13 08:00,2024-05-13 08:10,001112,Mill Lane, 5379.10 ,Old Market\n"
        "2024-05-13 08:00,2024-05-13 08:10,NULL,BIKE 70707,9912345,BIKE 70707\n",
    )
    assert [trip[2:] for trip in trips_of(file)] == [("001112", "5379.10"), (None, None)]


def test_a_blank_station_column_is_dockless_in_a_few_rows_and_refused_in_many(tmp_path):
    header, row = table("start=S,end=E,start_station=o").splitlines()
    assert trips_of(read_one(tmp_path, f"{header},end_station\n{row},\n"))[0][2:] == ("11", None)
    with pytest.raises(InputError, match="no trip has a station at its destination"):
        read_one(tmp_path, f"{header},end_station\n" + f"{row},\n" * 50)


@pytest.mark.parametrize("name", ["Out of hub", "Outside station", "Hors station", "Poza stacją"])
def test_a_name_for_being_off_a_dock_is_no_station(tmp_path, name):
    text = table("start=S,end=E,from=O,to=N").replace("Old Market", name)
    assert trips_of(read_one(tmp_path, text))[0][2:] == ("Mill Lane", None)
