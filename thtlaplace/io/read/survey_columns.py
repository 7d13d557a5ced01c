"""The columns of the survey's tables, with their headings in English, Dutch, German, French and Spanish."""

from dataclasses import replace

from thtlaplace.io.read.tabular.columns import Column
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.geology.measurements import MEASURABLE


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_TEST = Column(
    "test",
    synonyms=_words(
        "test_id test_name test_no pumping_test experiment proef pompproef versuch pumpversuch essai ensayo prueba"
    ),
)
_WELL = Column(
    "well",
    synonyms=_words(
        "well_id well_name well_no name borehole piezometer put peilbuis naam brunnen messstelle puits forage "
        "piezometre nom pozo sondeo piezometro nombre"
    ),
)
_TIMES = _words(
    "t date_time datetime timestamp date_and_time tijd zeit uhrzeit temps heure tiempo hora "
    "epoch epoch_time unix_time unixtime unix_timestamp posix_time"
)
TIME = Column(
    "time",
    "s",
    synonyms=(*_TIMES, *_words("elapsed_time elapsed time_elapsed verstreken_tijd temps_ecoule tiempo_transcurrido")),
    unit_key="time_unit",
    may_be_dated=True,
)
DRAWDOWN = Column(
    "drawdown",
    "m",
    required=False,
    synonyms=_words("s dd draw_down verlaging afpomping absenkung rabattement abatimiento descenso"),
    unit_key="drawdown_unit",
)
_ERROR = Column("error", "m", required=False, synonyms=_words("std sigma uncertainty"), unit_key="drawdown_unit")
_PERIOD = Column("period", "s", required=False, unit_key="time_unit")
_LAYER = Column("layer", required=False, may_be_blank=True)
_DEPTHS = (
    Column("depth_top", "m", required=False, synonyms=_words("depth_from from_depth top_depth")),
    Column("depth_bottom", "m", required=False, synonyms=_words("depth_to to_depth bottom_depth")),
)

WELLS = (
    replace(_WELL, synonyms=(*_WELL.synonyms, "id")),
    Column("x", "m", synonyms=_words("easting east x_coordinate x_coord rechtswert ostwert este")),
    Column("y", "m", synonyms=_words("northing north y_coordinate y_coord hochwert nordwert norte")),
    Column(
        "radius",
        "m",
        required=False,
        synonyms=_words("well_radius well_radiu rw r_w r screen_radius straal rayon radio"),
    ),
    Column("casing_radius", "m", required=False, synonyms=("rc", "r_c", "casing_rad")),
    Column("skin", "", required=False, synonyms=("skin_factor",)),
    Column("well_loss", "s^2/m^5", required=False),
    Column("z_top", "m", required=False, synonyms=("screen_top", "ztop")),
    Column("z_bottom", "m", required=False, synonyms=("screen_bottom", "zbottom", "z_bot", "zbot", "screen_bot")),
    _LAYER,
    *_DEPTHS,
    Column(
        "ground_level", "m", required=False, synonyms=_words("ground ground_elevation surface_elevation maaiveld gok")
    ),
)
DEGREES = (
    Column("longitude", "degree", synonyms=_words("lon long lng lengtegraad langengrad longitud")),
    Column("latitude", "degree", synonyms=_words("lat breedtegraad breitengrad latitud")),
)
PUMPING = (
    _TEST,
    replace(_WELL, synonyms=(*_WELL.synonyms, *_words("pumping_well pumped_well pompput forderbrunnen"))),
    replace(
        TIME,
        name="start_time",
        synonyms=(*_TIMES, *_words("start time from pump_on begin beginn starttijd begintijd startzeit debut inicio")),
    ),
    Column(
        "rate",
        "m^3/s",
        synonyms=_words(
            "q discharge pumping_rate flow_rate flow debiet forderrate foerderrate "
            "pumprate entnahme entnahmerate debit caudal"
        ),
        unit_key="rate_unit",
    ),
    replace(
        TIME,
        name="end_time",
        required=False,
        synonyms=_words(
            "end stop stop_time pump_off to until finish finish_time eind einde eindtijd ende endzeit fin arret parada"
        ),
    ),
    Column(
        "duration",
        "s",
        required=False,
        synonyms=_words("pumping_duration duur dauer duree duracion"),
        unit_key="time_unit",
    ),
    Column("amplitude", "m^3/s", required=False, unit_key="rate_unit"),
    _PERIOD,
    Column("slug", "m", required=False, synonyms=("displacement",), unit_key="drawdown_unit"),
    Column("held_drawdown", "m", required=False, synonyms=("constant_drawdown",), unit_key="drawdown_unit"),
)
OBSERVATIONS = (
    _TEST,
    replace(_WELL, synonyms=(*_WELL.synonyms, "observation_well", "obs_well")),
    TIME,
    DRAWDOWN,
    _ERROR,
)
FLOWS = (
    _TEST,
    Column("source", synonyms=("well", "stream", *_WELL.synonyms)),
    TIME,
    replace(PUMPING[3], required=False, synonyms=(*PUMPING[3].synonyms, "yield")),
    replace(_ERROR, si_unit="m^3/s", unit_key="rate_unit"),
)
OSCILLATIONS = (
    _TEST,
    _WELL,
    _PERIOD,
    Column("amplitude", "m", required=False, unit_key="drawdown_unit"),
    Column("lag", "deg", required=False, synonyms=("phase_lag", "phase"), unit_key="angle_unit"),
    _ERROR,
)
MEASUREMENTS = (
    *WELLS[1:3],
    Column("z", "m", required=False, synonyms=("elevation",)),
    Column("log_error", "", required=False),
    *(Column(name, PROPERTIES[name].unit, required=False) for name in MEASURABLE),
    _LAYER,
)
LOGS = (
    _WELL,
    Column("z_top", "m", required=False, synonyms=("ztop",)),
    Column("z_bottom", "m", required=False, synonyms=("zbottom", "z_bot")),
    *_DEPTHS,
    Column("facies", required=False, synonyms=_words("lithology lithologie litologia"), may_be_blank=True),
    Column("inflow", "", required=False, synonyms=_words("share inflow_share")),
    *MEASUREMENTS[3:-1],
)
