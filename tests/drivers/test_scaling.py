"""Literal bytes in, volts out. No simulator takes part, so the two cannot share a mistake.

Each server knows only the few queries that its family cannot do without.
"""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from drivers import Block, Gap
from drivers._acquire import Lost
from tests.support.instruments import Run, scripted

NAN = float("nan")


async def first(kind, driver, replies, heard=None, **keys):
    with scripted(replies, heard) as address:
        async with Run({"driver": driver, "address": address}, **keys) as run:
            return await run.next(kind)


def check(block, volts, rate_hz, flags=()):
    assert_allclose(block.traces[1].samples, volts, rtol=1e-6, atol=1e-9)
    assert block.sample_rate_hz == rate_hz
    assert block.traces[1].flags == set(flags)


KEYSIGHT = {"*IDN?": "KEYSIGHT TECHNOLOGIES,DSOX1102G,X,1", ":OPER:COND?": ["+8", "+0"]}


async def test_keysight_words():
    preamble = "+1,+0,+3,+1,+2.0E-06,-1.0E-03,+0,+1.25E-03,+5.0E+00,+32768"
    data = b"#800000006" + bytes.fromhex("0080 0090 000a") + b"\n"
    replies = KEYSIGHT | {":WAV:PRE?": preamble, ":WAV:DATA?": data}
    block = await first(Block, "keysight-infiniivision", replies)
    check(block, [5.0, 10.12, -32.76], 5e5)
    assert block.traces[1].resolution == pytest.approx(0.32)
    assert block.traces[1].full_scale == pytest.approx(81.92)


async def test_keysight_bytes_with_a_hole_and_clipping():
    preamble = "+0,+0,+4,+1,+1.0E-09,+0,+0,+4.0E-01,-2.0E+00,+128"
    replies = KEYSIGHT | {":WAV:PRE?": preamble, ":WAV:DATA?": b"#14\x00\x01\x8a\xff\n"}
    block = await first(Block, "keysight-infiniivision", replies)
    check(block, [NAN, -52.8, 2.0, 48.8], 1e9, ["holes", "clipped"])


@pytest.mark.parametrize("interval", ["+0.0E+00", "-1.0E-06", "NAN"])
async def test_an_impossible_sample_interval_is_refused(interval):
    preamble = f"+0,+0,+2,+1,{interval},+0,+0,+4.0E-01,-2.0E+00,+128"
    replies = KEYSIGHT | {":WAV:PRE?": preamble, ":WAV:DATA?": b"#12ab\n", ":AER?": "1"}
    gap = await first(Gap, "keysight-infiniivision", replies)
    assert "interval" in gap.reason or "finite" in gap.reason


@pytest.mark.parametrize("depth", [{":ACQ:MDEP?": "3"}, {":ACQ:MDEP?": "AUTO"}])
async def test_rigol_offsets_in_codes(depth):
    replies = depth | {
        "*IDN?": "RIGOL TECHNOLOGIES,DS1104Z,X,1",
        ":TRIG:STAT?": ["STOP", "WAIT", "TD", "STOP"],
        ":WAV:PRE?": "0,2,1200,1,4.000000e-09,-6.0e-06,0,4.000000e-01,-25,127",
        ":WAV:DATA?": b"#9000000003\x66\x7f\x0a\n",
    }
    heard = []
    check(await first(Block, "rigol", replies, heard), [0.0, 10.0, -36.8], 2.5e8)
    assert ":WAV:STAR 1" in heard


async def test_rigol_dho_words():
    replies = {
        "*IDN?": "RIGOL TECHNOLOGIES,DHO804,X,1",
        ":TRIG:STAT?": "STOP",
        ":ACQ:MDEP?": "2.0000E+00",
        ":WAV:PRE?": "1,2,1000,1,8.0E-10,0,0,1.0E-03,1000,32768",
        ":WAV:DATA?": b"#9000000004\x10\x80\x00\x90\n",
    }
    check(await first(Block, "rigol", replies), [-0.984, 3.096], 1.25e9)


@pytest.mark.parametrize("prefix", ["WFMOUTPRE", "WFMPRE"])
async def test_tektronix(prefix):
    fields = {"XINCR": "4.0000E-9", "YMULT": "1.5625E-3", "YOFF": "-6.4000E+3", "YZERO": "500.0E-3"}
    replies = {f"{prefix}:{name}?": value for name, value in fields.items()} | {
        "*IDN?": "TEKTRONIX,MSO54,X,1",
        "TRIG:STATE?": ["READY", "SAVE"],
        "HOR:RECORDLENGTH?": "3",
        "CURVE?": b"#16" + bytes.fromhex("00e7 0000 000a") + b"\n",
    }
    check(await first(Block, "tektronix", replies), [0.5, 10.5, 14.5], 2.5e8)


@pytest.mark.parametrize(
    ("model", "rate"),
    [
        ("SDS1202X-E", "5.00E+08"),
        ("SDS1102CML+", "SARA 500MSa/s"),
        ("SDS1102X+", "SARA 5.00E+08Sa/s"),
    ],
)
async def test_older_siglent(model, rate):
    replies = {
        "*IDN?": f"*IDN SIGLENT,{model},X,1",
        "INR?": ["0", "8192", "8193"],
        "C1:VDIV?": "C1:VDIV 5.00E+00V",
        "C1:OFST?": "-2.00E+00",
        "SARA?": rate,
        "C1:WF? DAT2": b"C1:WF DAT2,#9000000003\x19\xe7\x0a\n\n",
    }
    check(await first(Block, "siglent", replies), [7.0, -3.0, 4.0], 5e8)


@pytest.mark.parametrize("header", [b"#9000000004", b"#9000000002"], ids=["bytes", "samples"])
async def test_newer_siglent_with_a_probe(header):
    descriptor = bytearray(346)
    for at, form, value in [
        (156, "<f", 0.5),
        (160, "<f", 0.25),
        (164, "<f", 7680),
        (172, "<h", 12),
        (176, "<f", 2e-9),
        (328, "<f", 10),
    ]:
        struct.pack_into(form, descriptor, at, value)
    replies = {
        "*IDN?": "Siglent Technologies,SDS2104X HD,X,1",
        ":TRIGGER:STATUS?": ["Arm", "Trig'd", "FStop"],
        ":WAV:PRE?": b"#9000000346" + descriptor + b"\n",
        ":WAV:DATA?": [header + bytes.fromhex("001e 00c4") + b"\n\n", b"#9000000000\n\n"],
    }
    check(await first(Block, "siglent", replies), [2.5, -12.5], 5e8)


async def test_truevolt_uses_the_interval_it_reads_back():
    replies = {
        "*IDN?": "Keysight Technologies,34470A,X,1",
        "SAMP:TIM?": "+1.25000000E-03",
        "FETC?": "+1.50000000E+00,-9.90000000E+37,+9.91000000E+37",
    }
    block = await first(Block, "keysight-truevolt", replies, block=3)
    check(block, [1.5, NAN, NAN], 800, ["overload", "holes"])


@pytest.mark.parametrize(
    ("driver", "replies"),
    [
        ("keysight-truevolt", {"VOLT:DC:RANG?": "+1.00000000E+01", "FETC?": "1,2"}),
        ("keithley-dmm6500", {":SENS:DIG:VOLT:RANG?": "10", ':TRAC:DATA? 1,2,"dyndaq"': "1, 2"}),
    ],
)
async def test_the_full_scale_is_the_range_that_the_meter_chose(driver, replies):
    block = await first(Block, driver, replies | {"*IDN?": "Meter,X,X,1"}, block=2, range=2)
    assert block.traces[1].full_scale == 10


@pytest.mark.parametrize(
    ("form", "data"),
    [
        ("ascii", "1.500000E+00, -2.000000E+00"),
        ("binary", b"#0" + bytes.fromhex("000000000000f83f 00000000000000c0") + b"\n"),
    ],
)
async def test_keithley(form, data):
    replies = {
        "*IDN?": "KEITHLEY INSTRUMENTS,MODEL DMM6500,X,1",
        ':TRAC:ACT? "dyndaq"': ["0", "1", "2"],
        ':TRAC:DATA? 1,2,"dyndaq"': data,
    }
    check(await first(Block, "keithley-dmm6500", replies, block=2, format=form), [1.5, -2], 1000)


@pytest.mark.parametrize(
    ("driver", "replies", "cause"),
    [
        ("keithley-dmm6500", {"*IDN?": "KEITHLEY,DMM6500,X,1", "*LANG?": "TSP"}, "set it to SCPI"),
        ("keysight-truevolt", {"*IDN?": "Keysight,34461A,X,1"}, "no sample timer"),
        (
            "keysight-truevolt",
            {"*IDN?": "Keysight,34465A,X,1", "SAMP:TIM?": "1E-3", "SAMP:TIM? MIN": "2E-3"},
            "too high",
        ),
    ],
)
async def test_a_meter_that_cannot_do_the_job_says_why(driver, replies, cause):
    assert cause in (await first(Lost, driver, replies)).message


@pytest.mark.parametrize(
    ("keys", "data", "volts", "flags"),
    [
        ({"sample_type": "int16"}, b"#14\x01\x00\xff\xfe\n", [129, 0], []),
        ({"sample_type": "uint8", "block": 2}, b"#0\x0a\xff\n", [6, 128.5], ["clipped"]),
        (
            {"sample_type": "float32", "byte_order": "little"},
            b"#18" + np.array([4, 9.9e37], "<f4").tobytes(),
            [3, NAN],
            ["overload"],
        ),
        ({"mode": "ascii"}, "#15+2,-4", [2, -1], []),
    ],
)
async def test_a_block_described_in_the_config(keys, data, volts, flags):
    table = {"mode": "binary", "query": "D?", "sample_rate": 1e3, "scale": 0.5, "offset": 1} | keys
    block = await first(Block, "scpi", {"D?": data}, identity_query="", **table)
    check(block, volts, 1e3, flags)
