"""The tables and the verdict, as printed."""

import io
import re
import sys
from dataclasses import replace

import pytest

from dae_models.files.display import quantity, verdict
from dae_models.files.record import Figure, LimitCheck
from dae_models.files.terminal import print_record


def test_an_optimum_is_printed_beside_its_baseline(optimisation, capsys):
    print_record(optimisation)
    out, err = capsys.readouterr()
    assert re.search(r"swing +11\.46 deg +0\.01146 deg +1,000 times lower", out)
    assert re.search(r"tension +at least 2e-4 N +0\.00102 to 0\.006 N +8\.2e-4 N +met", out)
    assert re.search(r"constraint_error +3e-11 +3e-11 +within 1e-6\s+replay_error +- +2e-5", out)
    assert re.search(r"payout\.stop +140 s", out)
    assert not err


def test_a_name_is_neither_markup_nor_a_control_code(hostile, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_record(hostile)
    out = stream.buffer.getvalue().decode()
    assert "[/red]" in out
    assert "\\x1b[2J,\\u96ea" in out
    assert "\x1b[2J" not in out


def test_the_verdict_is_good_only_when_everything_is(optimisation, failure):
    def with_check(value):
        return replace(optimisation, run=replace(optimisation.run, checks={"drift": Figure(value, bound=1)}))

    broken = replace(optimisation, limits=[LimitCheck("tension", "N", 1.0, None, 0.5, 2.0, False)])
    assert verdict(with_check(0.5)).tone == "good"
    assert verdict(with_check(-2.0)).tone == verdict(with_check(float("nan"))).tone == "doubtful"
    assert verdict(broken).headline == "Limits broken: tension"
    assert verdict(failure).headline == "Failed: results are kept up to 50 s"
    assert verdict(replace(optimisation, verified=False)).headline.startswith("Unverified")


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (31403.2, "s", "31403 s"),
        (-0.0, "1", "0"),
        (1e-10, "J", "1e-10 J"),
        (2.5e20, "", "2.5e20"),
        (3.14159265, "rad", "180 deg"),
        (None, "m", "-"),
    ],
)
def test_numbers_read_naturally(value, unit, text):
    assert quantity(value, unit) == text
