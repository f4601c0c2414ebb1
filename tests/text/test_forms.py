"""Each kind of printed form, in many variants. Every one must give the same twelve values."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hil.wire.text import templates
from tests.text.reading import VALUES, model_of, printed, read

TABLES = [
    ("{v}", None),
    ("{x}", None),
    ("{x:e}", None),
    ("{x:+.3f}", None),
    ("{x:10.2f}", None),
    ("{x:08.2f}", None),
    ("{v},", None),
    ("{v};", None),
    ("{v} cm", None),
    ("{v}°C", None),
    ("{v} ", None),
    ("{k},{v}", "col(2)"),
    ("{k}, {v}", "col(2)"),
    ("{k} , {v}", "col(2)"),
    ("{k},\t{v},\t3", "col(2)"),
    ("{k}\t{v}", "col(2)"),
    ("{k} \t {v} \t", "col(2)"),
    ("{k}\t\t{v}", "col(3)"),
    ("{k} {v}", "col(2)"),
    ("  {k:5} {x:9.2f}  ", "col(2)"),
    ("{k};{v}", "col(2)"),
    ("{k};{c}", "col(2)"),
    ("{c};{k};1,5;", "col(1)"),
    ("{k}\t{c}", "col(2)"),
    ("{k} {c}", "col(2)"),
    ("{c} 1,5 2,5", "col(1)"),
    ("{k}|{v}", "col(2)"),
    ("{k} | {c} | 3", "col(2)"),
    ("| {k} | {v} |", "col(2)"),
    ("{k}, {v};", "col(2)"),
    ("{k},{v},", "col(2)"),
    ("{k},{v},,,", "col(2)"),
    (",{v},{k}", "col(2)"),
    ("{k},,{v}", "col(3)"),
    ("{k}:{v}", "col(2)"),
    ("12:{v}", "col(2)"),
    ("12:00,{v}", "col(2)"),
    ("{ms}: {v}", "col(2)"),
    ("{k}/{v}/3.5", "col(2)"),
    ("1,2,{k} | {v},5,6", "col(4)"),
    ("1.5,2,{k}\t{v},5,6", "col(4)"),
    ("1.5,{k};{v},2.5", "col(3)"),
    ('"{k}","{v}"', "col(2)"),
    ('{k},"{c}"', "col(2)"),
    ('"a, b",{v},{k}', "col(2)"),
    ("({x},)", None),
    ("[{k}, {x}]", "col(2)"),
    ("[{k} {x:7.2f}]", "col(2)"),
    ("<{k},{v}>", "col(2)"),
    ("{{{k},{v}}}", "col(2)"),
    ("((1, {k}), ({x}, 4))", "col(3)"),
    ("(1, {k}) ({x}, 4)", "col(3)"),
    ("(np.float64({x}), {k})", "col(1)"),
    ("/*{k},{v}*/", "col(2)"),
    ("${k} {v};", "col(2)"),
    ("$IMU,{k},{v}*5A", "col(3)"),
    ("b'{k},{v}\\r\\n'", "col(2)"),
    ("0x{k:02X},{v}", "col(2)"),
    ("{k}%,{v}C,4.98V", "col(2)"),
    ("{k} %, {v} °C", "col(2)"),
    ("{v} C {k} %", "col(1)"),
    ("OK,{v},{k}", "col(2)"),
    ("DATA,TIME,{v}", "col(3)"),
    ("node{k},{v}", "col(2)"),
    ("node 1,{v},{k}", "col(2)"),
    ("{k},heater on,{v}", "col(3)"),
    ("{k} OK {v}", "col(3)"),
    ("OK {v} {k}", "col(2)"),
    ("ypr\t{v}\t{k}\t3", "col(2)"),
    ("{k},{v},mode=auto", "col(2)"),
    ("{k},AA:BB:0C:11:22:33,{v}", "col(3)"),
    ("192.168.1.7,{v}", "col(2)"),
    ("{k},{v} # fine", "col(2)"),
    ("{clock},{v}", None),
    ("{clock} {v} {k}", "col(2)"),
    ("{clock}\t{v}", "col(2)"),
    ("2026-03-04 {clock}\t{v}\t{k}", "col(2)"),
    ("2026-03-04 {clock} | {v} | {k}", "col(2)"),
    ("2026-03-04 {clock}, {v}, {k}", "col(2)"),
    ("node 1\t{v}\t{k}", "col(2)"),
    ("{k}, pump 2 on, {v}", "col(3)"),
    ("{k} ms\t{v} C", "col(2)"),
    ("{k}, 2nd run, {v}", "col(3)"),
    ("{k}, 10.0.0.1, {v}", "col(3)"),
    ("2026-03-04 {clock},{v}", "col(2)"),
    ("2026-03-04T{clock}Z;{c}", "col(2)"),
    ("2026-03-04T{clock}+01:00,{v}", "col(2)"),
    ("2026-03-04 {clock} {v}", "col(3)"),
    ("2026/3/4,{clock},{v}", "col(3)"),
    ("3/4/2026 2:07:31 PM,{v}", "col(2)"),
    ("04.03.2026 14:07:31;{c}", "col(2)"),
    ("{v},4 Mar 2026 {clock}", "col(1)"),
    ("14:07:31,{ms},{v}", "col(3)"),
    ("14:07:31,{k:03}, {v}", "col(3)"),
]

LABELLED = [
    ("Temp: {v}", None),
    ("temp={v}", "TEMP"),
    ("temp = {v} *C", "temp"),
    ("temp := {v}", "temp"),
    ("temp => {v}", "temp"),
    ("temp:\t{v}\tlight:\t{k}", "temp"),
    ("light:{k}\ttemp:{v}\t", "temp"),
    ("light:{k} temp:{v}", "col(2)"),
    ("light={k};temp={v};", "temp"),
    ("light={k}&temp={v}", "temp"),
    ("light = {k} | temp = {v} |", "temp"),
    ("light: {k} - temp: {v}", "temp"),
    ("light: {k} / temp: {v}", "temp"),
    ("light: {k:4}   temp: {x:8.2f}", "temp"),
    ("light={k};temp={c}", "temp"),
    ("Temp: {c} °C", "Temp"),
    ("Feuchte: 40,5 % Temp: {c} °C", "Temp"),
    ("Humidity: {k}%  Temperature: {v}°C  Heat index: 3.00°C", "Temperature"),
    ("Humidity: {k} %\tTemperature: {v} *C", "Temperature"),
    ("Temp: {k} C Humidity: {v} %", "Humidity"),
    ("Speed: {k} m/s Air temp: {v} degC", "Air temp"),
    ("Speed: {k} furlongs, Temp: {v} degrees Celsius", "Temp"),
    ("Speed: {k} (m/s) Temp: {v} [C]", "Temp"),
    ("Accel: {k}m/s2 Temp: {v}m/s^2", "Temp"),
    ("Light (lx): {k}, Temp (°C): {v}", "Temp (°C)"),
    ("Light [lx]: {k} Temp [C, avg]: 1, Temp (C, raw): {v}", "Temp (C, raw)"),
    ("A0:{k},A1:{v}", "A1"),
    ("A 1: {k} A 2: {v}", "A 2"),
    ("ch 1: {k} ch 2: {v}", "ch 2"),
    ("0:{k} 1:{v}", 'col("1")'),
    ("PM1.0: {k}, PM2.5: {v}", "PM2.5"),
    ("3V3: {k}, 5V rail: {v}", "5V rail"),
    ("CO2: {k}ppm e2: 1e3 E: {v}", "E"),
    ("set-point:{k},T_1-raw:{v}", "T_1-raw"),
    ("Approx. Altitude = {v} m", "Approx. Altitude"),
    ("dx/dt={v} %RH={k}", "dx/dt"),
    ("Größe: {v}, θ: {k}", "Größe"),
    ("光照\uff1a{k}\uff0c温度\uff1a{v}℃", "温度"),
    ("X={k}Y={v}Z=3", "Y"),
    ("state=OK temp={v}", "temp"),
    ("state: heating up, temp: {v}", "temp"),
    ("Mode: auto Temp: {v}", "Temp"),
    ("temp: {v}, state: OK", "temp"),
    ("temp={v} ip=10.0.0.{k} v=1.2.3 id=0x{k:X}", "temp"),
    ("time: {clock} temp: {v}", "temp"),
    ("at=2026-03-04T{clock}+01:00,temp={v}", "temp"),
    ("{ms} temp={v}", "temp"),
    ("{ms}, temp={v}", "col(2)"),
    ("{ms}: temp={v}", "temp"),
    ("{ms} ms: temp={v}", "temp"),
    ("{ms},{v},err=0", "col(2)"),
    ("DATA: light={k} temp={v}", "temp"),
    ("DATA,light={k},temp={v}", "temp"),
    ("[imu] ax={v} ay={k}", "ax"),
    ("Accel: X:{k} Y:1 Gyro: X:{v} Y:2", "Gyro X"),
    ("Accel: x={k}, y=1 | Gyro: x={v}, y=2", "Gyro.x"),
    ("a/g:\t{k}\t{v}\t3", "col(2)"),
    ("accel: {k}, {v}, 3 gyro: 4, 5, 6", "accel[1]"),
    ("pos=({k}, {v}) n=3", "pos[1]"),
    ("Data: {k},,{v}", "col(3)"),
    ("accel x,y,z: {k}, {v}, 3", "accel y"),
    ("Yaw, Pitch, Roll: {k}, {v}, 3", "Pitch"),
    ("Orientation (x, y, z): {k} {v} 3", "Orientation.y"),
    ("ok T:{v} /200.0 B:{k} /60.0", "col(1)"),
    ("Temp: {v}°C 70.70°F  Heat index: 20.7°C 69.3°F", "Temp"),
    ("Temp: {k} *C {v} *F\tHeat index: 20.7 *C 69.3 *F", "Temp (*F)"),
    ("uptime: 12:{k:02}, mac: 11:22:33:44:55:66, temp: {v}", "temp"),
    ("Acc (mg) [ {k}, {x:08.2f}, 3 ], Tmp (C) [ 27.4 ]", "Acc (mg)[1]"),
    ("Reading {k}: {v}", "Reading"),
    ("Sample #{k}: temp={v}", "temp"),
    ("temp {v} light {k}", "temp"),
    ("Distance {v} cm", "Distance"),
    ("The temperature is {v} degrees", None),
    ("X{k} Y{v}", "Y"),
    ("temp,{v}\nlight,{k}", "temp"),
    ("IMU,{k},{v}\nMAG,1,2", "IMU[1]"),
    ("Temperature = {v} *C\nPressure = {ms} hPa\n", "Temperature"),
    ("-----\nSensor 1: {k}\nSensor 2: {v}", "Sensor 2"),
    ("Acceleration X: 1, Y: {k}, Z: 3 m/s^2\nRotation X: 1, Y: {v}, Z: 3 rad/s\n", "Rotation Y"),
    ('{{"light":{k},"temp":{x}}}', "temp"),
    ('{{"temp": "{v}", "on": true, "note": "a: 1, b", "n": null}},', "temp"),
    ('{{"imu": {{"ax": {x}, "ay": 2}}, "t": {ms}}}', "imu.ax"),
    ('{{"imu": {{"ax": {x}, "ay": 2}}, "t": {ms}}}', "ax"),
    ('{{"acc": [1, {x}, 3]}}', "acc[1]"),
    ('{{"light": nan, "temp": {x}}}', "temp"),
    ("{{'light': None, 'on': True, 'temp': {x}}}", "temp"),
    ("{{light: {k}, temp: {v}}}", "temp"),
    ('{{\n  "light": {k},\n  "temp": {v}\n}}', "temp"),
    ('sensors/bench {{"light": {k}, "temp": {v}}}', "temp"),
    (">temp:{v}", None),
    (">temp:{ms}:{v}\n>light:{ms}:{k}", "temp"),
    (">temp:{v}§°C\n>state:Turned On|t", "temp"),
    (">temp:{ms}:{v}§m/s|np\n>:a log line 5", "temp"),
    (">temp,chart:{v}|g", "temp"),
    (">path:{k}:{v}|xy", "path.y"),
    (">3D|cube:S:cube:P:1:1:1\n>temp:{v}|", "temp"),
    (">light:{k},temp:{v}", "temp"),
]

PREFIXES = [
    "{clock} -> ",
    "{clock} > ",
    "[{clock}] ",
    "[{clock}]",
    "[14:07:31:{k:03}] ",
    "[2026-03-04 {clock}] ",
    "[Wed Mar 04 {clock} 2026] ",
    "[0 {clock}] ",
    "[{clock},123] <inf> main: ",
    "[{ms:08}] <dbg> app.sensor: ",
    "\x1b[1;32muart:~$ \x1b[m\x1b[8D\x1b[J[{clock},000] \x1b[0m<inf> main: ",
    "I ({ms}) main: ",
    "\x1b[0;33mW ({clock}) main: ",
    "␛[0;32mI ({ms}) main: ",
    "{clock} -> I ({ms}) main: ",
    "[{ms:6}][I][main.cpp:42] loop(): ",
    "[14:07:31][D][sensor:093]: ",
    "[   12.{ms}00] ",
    "00> <info> app: ",
    "[INFO] ",
    "INFO:root:",
    "2026-03-04 14:07:31,{k:03} - INFO - ",
    "2026-03-04 {clock} ",
    "\x1b[2K",
]

BANNERS = [
    "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2026.03.04 14:07:31 =~=~=~=~=~=~=~=~=~=~=~=\n",
    "Welcome to minicom 2.8\n\nOPTIONS: I18n\nPort /dev/ttyUSB0, 14:07:31\n\nPress CTRL-A Z for help\n",
    "--- Terminal on COM3 | 115200 8-N-1\n--- Quit: Ctrl+C | Menu: Ctrl+T\n",
    "*** Booting Zephyr OS build v3.5.0 ***\n",
    "ets Jun  8 2016 00:22:57\nconfigsip: 0, SPIWP:0xee\nmode:DIO, clock div:1\n"
    + "load:0x3fff0030,len:1184\n" * 4,
    "".join(f"I ({n}) esp_image: segment 0: paddr={n} size={n}\n" for n in range(5)),
    "Retry 1 of 5\nRetry 2 of 5\nRetry 3 of 5\nRetry 4 of 5\n",
    "Starting in\n5\n4\n3\n2\n1\nGo!\n",
    "Firmware: 2\nBaud: 115200\nReady\n",
    "Offsets: 1,2,3\nScale 0.5\nCalibrating...\n",
    "# Exported: 2026-03-04\n# rate: 50\n",
    "\x82\xfc\x00l\x9c\x05\x1f\n⸮⸮⸮⸮⸮\n",
]


@pytest.mark.parametrize(("form", "where"), TABLES + LABELLED)
def test_a_form_gives_its_values_whole_and_byte_by_byte(form, where):
    for size in (None, 1):
        assert_array_equal(read(printed(form), where, size=size).z, VALUES)


@pytest.mark.parametrize(("form", "where"), TABLES + LABELLED)
def test_a_long_source_gives_the_same_on_the_fast_path(form, where, monkeypatch):
    monkeypatch.setattr(templates, "LINES_BEFORE_LEARNING", 10)
    values = np.random.default_rng(1).integers(-4000, 4000, 100) / 4
    assert_array_equal(read(printed(form, values), where, size=997).z, values)


@pytest.mark.parametrize("prefix", PREFIXES)
@pytest.mark.parametrize(
    ("header", "form", "where"),
    [("", "{v},{k}", "col(1)"), ("light,temp", "{k},{v}", "temp"), ("", "light={k} temp={v}", "temp")],
)
def test_a_prefix_changes_nothing(prefix, header, form, where):
    result = read(printed(prefix + header, [0] * bool(header)) + printed(prefix + form), where)
    assert_array_equal(result.z, VALUES)
    assert result.skipped == 0


def test_modules_that_log_the_same_label_stay_apart():
    log = printed("I ({ms}) left: temp={k}\nI ({ms}) right: temp={v}\nI ({ms}) depth: {v}")
    assert_array_equal(read(log, "right.temp").z, VALUES)
    assert_array_equal(read(log, "depth").z, VALUES)


@pytest.mark.parametrize("banner", BANNERS)
@pytest.mark.parametrize(
    ("header", "form", "where"),
    [("", "{v},{k}", "col(1)"), ("temp,light\n", "{v},{k}", "temp"), ("", "temp:{v},light:{k}", "col(1)")],
)
def test_a_banner_is_skipped_at_the_start_and_after_a_reset(banner, header, form, where):
    result = read((banner + header + printed(form)) * 2, where)
    assert_array_equal(result.z, VALUES * 2)
    assert result.skipped > 0


@pytest.mark.parametrize(
    ("header", "form", "where", "skipped"),
    [
        ("light,temp", "{k},{v}", "temp", 0),
        ("light , temp ,", "{k},{v},", "temp", 0),
        ('"light, raw","temp"', "{k},{v}", "temp", 0),
        ("# light temp", "{k} {v}", "temp", 0),
        ("#light,temp", "{k},{v}", "temp", 0),
        ("light, temp", "{k}\t{v}", "temp", 0),
        ("light:\ttemp:", "{k}\t{v}", "temp", 0),
        ("light\ttemp", "{k}\t\t{v}", "temp", 0),
        ("Light (lx) Temp (C)", "{k} {v}", "Temp (C)", 0),
        ("Sun light   Air temp", "{k}  {v}", "Air temp", 0),
        ("| light | temp |\n|---|---|", "| {k} | {v} |", "temp", 1),
        ("Air temp", "{v}", "Air temp", 0),
        ("light,temp", "{k},{v},3,4", "temp", 0),
        ("light temp", "{k} {v} 3", "temp", 0),
        ("light,temp,spare", "{k},{v}", "temp", 0),
        (",temp", "{k},{v}", "temp", 0),
        ("light,temp", "{clock},{k},{v}", "temp", 0),
        ("time,temp", "{clock},{v},{k}", "temp", 0),
        ("time temp", "2026-03-04 {clock} {v}", "temp", 0),
        ("14:00:00.000 light temp", "{clock} {k} {v}", "temp", 0),
        ("Bench log,,\n,,\nt,light,temp", "{ms},{k},{v}", "temp", 2),
        ("Logger, second edition\nlight,temp", "{k},{v}", "temp", 1),
        ("light,temp\nlx,°C", "{k},{v}", "temp", 1),
        ("light,temp\n[lx],[°C]", "{k},{v}", "temp", 1),
        ("light,temp\n-,-", "{k},{v}", "temp", 1),
        ("light,temp\nCalibrating, please wait", "{k},{v}", "temp", 1),
        ("light,temp\nReady", "{k},{v}", "temp", 1),
        ("sep=;\nlight;temp", "{k};{c}", "temp", 0),
        ("LABEL,Time,temp", "DATA,TIME,{v}", "temp", 0),
        ("A0,A1", "{k},{v}", "A1", 0),
        ("3V3,5V", "{k},{v}", "5V", 0),
        ("state,temp", "run,{v}", "temp", 0),
        ("state temp", "heating {v}", "temp", 0),
        ("Zeit (s);Temp, innen", "{k};{c}", "Temp, innen", 0),
    ],
)
def test_a_header_names_the_columns_and_is_not_counted(header, form, where, skipped):
    result = read(header + "\n" + printed(form), where)
    assert_array_equal(result.z, VALUES)
    assert result.skipped == skipped


def test_a_header_may_repeat_and_may_reorder_the_columns():
    log = ("temp,light\n" + printed("{v},{k}")) * 2 + "light,temp\n" + printed("{k},{v}")
    result = read(log, "temp")
    assert_array_equal(result.z, VALUES * 3)
    assert result.skipped == 0


@pytest.mark.parametrize(
    "message",
    [
        "Calibrating, wait 5 s",
        "Retry, 3",
        "Error, 5",
        "Error 5",
        "3 sensors found",
        "temp, too high",
        "temp: 5 readings were discarded",
        "WARNING: battery low",
        "Status:",
        "1,2,3,4,5",
        "21.5021.75",
        "# 1,2",
        ",",
    ],
)
@pytest.mark.parametrize(
    ("header", "form"),
    [("temp,light\n", "{v},{k}"), ("temp light\n", "{v} {k}"), ("temp\n", "{v}"), ("", "temp: {v}")],
)
@pytest.mark.parametrize("after", [1, 6])
def test_a_message_between_rows_is_skipped_with_a_reason(message, header, form, after):
    log = header + printed(form, VALUES[:after]) + message + "\n" + printed(form, VALUES[after:])
    result = read(log, "temp")
    assert_array_equal(result.z, VALUES)
    assert [(line.text, line.count) for line in result.remarks] == [(message, 1)]
    assert result.remarks[0].reason


@pytest.mark.parametrize(
    "word",
    ["nan", "NaN", "-nan", "-nan(ind)", "inf", "-inf", "ovf", "?", "null", "None", "N/A", "#N/A", "1.#INF"],
)
@pytest.mark.parametrize(
    ("form", "where"),
    [
        ("{v}", None),
        ("{v},{k}", "col(1)"),
        ("{k} {v} 3", "col(2)"),
        ("{k};{v}", "col(2)"),
        ("temp: {v}", "temp"),
        ("temp: {v}°C light: {k}", "temp"),
        ("temp={v} V", "temp"),
        (">temp:{v}\n>light:{k}", "temp"),
        ('{{"temp":{v},"light":{k}}}', "temp"),
    ],
)
def test_what_is_not_a_number_is_a_missing_measurement(word, form, where):
    result = read(printed(form).replace("21.50", word).replace("23.50", word), where)
    assert_array_equal(result.z, [np.nan if value in (21.5, 23.5) else value for value in VALUES])
    assert result.skipped == 0


@pytest.mark.parametrize("word", ["", "ERR", "--"])
@pytest.mark.parametrize(
    ("form", "where"),
    [
        ("{k},{v}", "col(2)"),
        ("{v},{k}", "col(1)"),
        ("{k}\t{v}\t3", "col(2)"),
        ("{k}\t{v}", "col(2)"),
        ("{v}\t{k}", "col(1)"),
        ("{k};{v}", "col(2)"),
        ("temp:{v},light:{k}", "temp"),
        ("temp: {v} light: {k}", "temp"),
        ("light={k} temp={v}", "temp"),
        ("temp: {v}", "temp"),
    ],
)
def test_an_empty_or_failed_cell_is_a_missing_measurement(word, form, where):
    result = read(printed(form).replace("21.75", word).replace("23.50", word), where)
    assert_array_equal(result.z, [np.nan if value in (21.75, 23.5) else value for value in VALUES])


@pytest.mark.parametrize(
    "end", ["\n", "\r", "\r\n", "\n\r", "\r\r\n", "\n\n", "\r\n\0", "\0\n", "\x03\r\n\x02"]
)
def test_any_line_end(end):
    result = read("temp,light" + end + printed("{v},{k}", end=end), "temp", size=1)
    assert_array_equal(result.z, VALUES)
    assert result.skipped == 0


@pytest.mark.parametrize(
    ("encoding", "mark", "name", "option"),
    [
        *[
            (encoding, "\ufeff", "温度", None)
            for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
        ],
        *[(encoding, "", "Höhe °", None) for encoding in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")],
        ("cp1251", "", "Высота", "cp1251"),
        ("shift_jis", "", "温度", "shift_jis"),
        ("utf-16-be", "", "Höhe", "utf-16"),
    ],
)
def test_encodings(encoding, mark, name, option):
    data = f"{mark}light;{name}\r\n{printed('{k};{c}')}".encode(encoding)
    for size in (None, 1):
        assert_array_equal(read(data, name, size=size, encoding=option).z, VALUES)


@pytest.mark.parametrize("encoding", ["cp437", "cp1251", "gbk", "mac_roman"])
def test_a_unit_in_an_unknown_code_page_costs_no_value(encoding):
    assert_array_equal(read(printed("Temp: {v}°C, Yaw: {k}°").encode(encoding), "Temp").z, VALUES)


def test_sensors_at_different_rates_are_missing_channels():
    slow = [float(i) if i % 4 == 0 else np.nan for i in range(800)]
    for fast_form, slow_form in [
        (">fast:{0}\n", ">fast:{0}\n>slow:{0}\n"),
        (">fast:{0}\n", ">slow:{0}\n>fast:{0}\n"),
        ("fast={0}\n", "fast={0} slow={0}\n"),
        ('{{"fast":{0}}}\n', '{{"slow":{0},"fast":{0}}}\n'),
        ("t={0} fast={0}\n", "t={0} fast={0}\nt={0} slow={0}\n"),
    ]:
        log = "".join((fast_form if i % 4 else slow_form).format(i) for i in range(800))
        assert_array_equal(read(log, model=model_of(("fast", "slow"))).samples.z.T, [range(800), slow])
        assert_array_equal(read(log, "slow").z, slow[::4])


@pytest.mark.parametrize(("header", "absent"), [("a,b\n", ","), ("", ","), ("a,b\n", "")])
def test_a_slow_last_column_may_start_empty(header, absent):
    log = header + "".join(f"{i}.5" + (f",{i}.0" if i % 5 == 4 else absent) + "\n" for i in range(20))
    if not absent:
        log = log.replace("a,b", "n,a,b").replace("\n", "\n1,").removesuffix("1,")
    model = model_of(("a", "b"), **({} if header else {"a": "col(1)", "b": "col(2)"}))
    assert_array_equal(
        read(log, model=model).samples.z[:, 1], [i if i % 5 == 4 else np.nan for i in range(20)]
    )


def test_a_lost_line_does_not_shift_later_rounds():
    log = "".join(f">a:{i}\n" * (i != 5) + f">b:{i}\n" * (i != 8) for i in range(12))
    z = read(log, model=model_of(("a", "b"))).samples.z
    assert_array_equal(z[-3:], [[9, 9], [10, 10], [11, 11]])
    assert np.isnan(z).sum() == 2


@pytest.mark.parametrize(
    "form",
    ["a = {0}\nb = {0}\nc = {0}\n\n", "----\na:{0}\nb:{0}\nc:{0}\n", ">a:{0}:{0}\n>b:{0}:{0}\n>c:{0}:{0}\n"],
)
@pytest.mark.parametrize("lost", [0, 1, 2, 3])
def test_joining_in_the_middle_of_a_round_keeps_each_round_together(form, lost):
    lines = "".join(map(form.format, range(8))).replace("\n", "\r\n").splitlines(keepends=True)
    z = read("".join(lines[lost:]), model=model_of(("a", "b", "c")), size=1).samples.z
    assert_array_equal(z[-7:], [[i] * 3 for i in range(1, 8)])
