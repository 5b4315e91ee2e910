import pytest
from lxml import etree

from gasopt._errors import BadValue
from gasopt._network.gas import Gas
from gasopt._units import quantity, unit

GAS = Gas(283.15, 0.8, 18.0, 46.0, 190.0, calorific_value=40.0)


@pytest.mark.parametrize(
    ("kind", "expected", "texts"),
    [
        ("time", 5400, ["5400 s", "90 min", "1.5 h", "1.5h", "1.5 hour", "0.0625 d", "1.5 Hours"]),
        ("length", 1500, ["1.5 km", "1500 meter", "150000 cm", "1.5e6 mm"]),
        ("length", 1609.344, ["1 mi", "5280 ft", "63360 in"]),
        ("pressure", 54, ["54 bar", "5.4 MPa", "5400 kPa", "5.4e6 Pa", "54 BAR", "783.2038 psi"]),
        ("pressure", 54, ["52.98675 barg", "52.98675 bar(g)", "768.5078 psig", "54 bara"]),
        ("pressure", 1.03625, ["23 mbarg", "23 mbar(g)", "2.3 kPag", "2300 Pa g", "1036.25 mbara"]),
        ("flow", 50, ["4.32 mcm/d", "4.32 Mio. m³/d", "4.32 MNm3/d", "180 kNm3/h", "180000 nm3/h"]),
        ("flow", 50 * 273.15 / 288.15, ["180000 Sm3/h", "50 sm³/s", "4.32 MSm3/d", "4.32 mscm/d"]),
        ("flow", 50, ["50 m3/s", "50 m³/s", "180000 m3/h", "180 1000m3/h", "180 1000 Nm^3/h"]),
        ("flow", 50, ["180 1000m_cube_per_hour", "40 kg/s", "144 t/h", "2000 MW", "48 GWh/d"]),
        ("flow", 26791.13 / 86400, ["1 MMSCFD"]),  # one scf is 0.02679113 m³ at 0 °C
        ("flow", -2, ["-2 m3/s", "−2 m3/s"]),
        ("temperature", 283.15, ["283.15 K", "10 degC", "10 °C", "10 Celsius", "50 Fahrenheit"]),
        ("head", 23, ["23 kJ/kg", "23000 J/kg", "23 kJ_per_kg"]),
        ("viscosity", 1.1e-5, ["1.1e-5 Pa s", "1.1e-5 Pa·s", "11 µPa s", "0.011 cP"]),
        ("calorific value", 36, ["36 MJ/m3", "10 kWh/m3"]),
        ("power", 2, ["2 kW", "2000 W", "2e6 mW", "0.002 MW"]),
    ],
)
def test_every_spelling_gives_the_same_value(kind, expected, texts):
    assert [quantity(text, kind, GAS) for text in texts] == pytest.approx(
        [expected] * len(texts), rel=2e-6
    )


@pytest.mark.parametrize(
    ("value", "kind", "cause"),
    [
        (54, "pressure", "no unit"),
        ("54", "pressure", "no unit"),
        ("54 bars", "pressure", "unknown"),
        ("54 km", "pressure", "not a unit of pressure"),
        ("1 barg", "pressure difference", "not a unit of pressure difference"),
        ("1 kg/s", "actual flow", "not a unit of actual flow"),
        ("5 mpa", "pressure", "unknown"),
        ("100 mw", "flow", "unknown"),
        ("54,5 bar", "pressure", "ambiguous"),
        ("1 200 m3/h", "flow", "ambiguous"),
        ("51000m3/h", "flow", "ambiguous"),
        ("nan bar", "pressure", "not a finite number"),
        ("1e999 bar", "pressure", "too large"),
        (True, "pressure", "not a pressure"),
    ],
)
def test_doubtful_quantities_are_refused(value, kind, cause):
    with pytest.raises(BadValue) as caught:
        quantity(value, kind, GAS)
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("text", "kind"), [("5 kWh", "flow"), ("5 Bm3/h", "flow"), ("5 bargs", "pressure")]
)
def test_no_unit_is_proposed_for_its_spelling(text, kind):
    with pytest.raises(BadValue) as caught:
        quantity(text, kind, GAS)
    assert caught.value.cure.startswith("Convert the value")


def test_every_unit_that_the_schemas_allow_in_a_file_is_known(gaslib):
    schema = gaslib / "schema" / "PhysicalValues.xsd"
    if not schema.exists():
        pytest.skip("GasLib's schemas are not there")
    kinds = ["pressure", "flow", "temperature", "length", "area", "volume", "power", "speed"]
    kinds += ["density", "velocity", "time", "pressure difference", "heat transfer"]
    tree = etree.parse(schema)
    for kind in kinds:
        name = kind[0] + kind.title().replace(" ", "")[1:] + "Unit"
        allowed = tree.xpath(f"//*[@name='{name}']//@value")
        assert len({unit(str(spelt), kind) for spelt in allowed}) == len(allowed) > 0
