import pytest

from covantage.scenario.parsing.units import parse_number, parse_sharpness


@pytest.mark.parametrize(
    ("written", "px_per_m2"),
    [
        ("150000", 150_000),
        ("1.5e5", 150_000),
        ("150 000", 150_000),
        ("1,500,000", 1_500_000),
        ("150000 px/m²", 150_000),
        ("0.15 Mpx/m²", 150_000),
        ("0,15 MP/m^2", 150_000),
        ("150 kpx/m2", 150_000),
        ("0.15 megapixels per square metre", 150_000),
        ("15 px/cm²", 150_000),
        ("250 px/m", 62_500),
        ("250PPM", 62_500),
        ("2 mm/px", 250_000),
        ("0.2 cm / pixel", 250_000),
        ("500 µm/px", 4_000_000),
        ("4 mm²/px", 250_000),
        ("30.48 px/ft", 10_000),
        ("25.4 pixels per inch", 1_000_000),
        ("detection", 25**2),
        ("Observation", 62.5**2),
        ("DORI: recognize", 125**2),
        ("identify", 250**2),
    ],
)
def test_sharpness_in_each_trades_units(written, px_per_m2):
    assert parse_sharpness(written) == pytest.approx(px_per_m2)


@pytest.mark.parametrize(
    "written", ["sharp", "0", "-250 px/m", "2 mm", "250 px", "0 mm/px", "1e400", "nan", ""]
)
def test_what_is_no_sharpness_is_refused(written):
    with pytest.raises(ValueError):
        parse_sharpness(written)


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("1e-5", 1e-5),
        ("010", 10),
        ("+.5", 0.5),
        ("5.", 5),
        ("\u22122.5", -2.5),
        ("0,125", 0.125),
        ("1_000", 1000),
    ],
)
def test_numbers_as_people_type_them(written, number):
    assert parse_number(written) == number


def test_a_comma_that_could_mean_two_things_is_refused_with_both_readings():
    with pytest.raises(ValueError, match=r"1500 or 1\.500"):
        parse_number("1,500")
