"""Models in the formats of CPS and Raysum."""

import numpy as np
import pytest

from bayesrf._errors import InputError
from bayesrf.earth.layers import FIELDS
from bayesrf.io.models.model_file import load_model, model_text
from tests.helpers import SHARED, needs_shared

HEADER = (
    "MODEL.01\n1 2 3 4\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n"
    "LINE08\nLINE09\nLINE10\nLINE11\nH VP VS RHO QP QS ETAP ETAS FREFP FREFS\n"
)


def model96(*rows):
    return HEADER + "".join(f" {row} 0.17E-02 600. 0 0 1 1\n" for row in rows)


CPS = model96("-5 6.4 3.6 2.8", "30 6.4 3.6 2.8", "0 7 4 3", "9 8.1 4.5 3.3", "0 8.1 4.5 3.3")
RAYSUM = "# km and km/s\n35000 2800 6400 3600 1 0 0 0 0 0\n0 3300 8100 4500 1 0 0 0 0 0\n"


def load(tmp_path, text, priors=None):
    (tmp_path / "earth.mod").write_text(text, encoding="utf-8")
    return load_model(tmp_path / "earth.mod", priors)


def earth(model):
    return model.earth(model.centre()[None]).take(0)


@pytest.mark.parametrize(
    "text",
    [
        CPS,
        CPS.lower().replace("flat", "spherical").replace("1 2 3 4", ""),
        RAYSUM,
        RAYSUM.replace(" 1 0", " 1 5 5"),
        RAYSUM.replace(" 1 0", " 0 0"),
        "35000,2800,6400,3600\n0,3300,8100,4500\n",
    ],
)
def test_one_crust_in_every_layout(tmp_path, text):
    model = load(tmp_path, text)
    assert (model.layers, model.interfaces, model.free) == (("crust", "mantle"), ("moho",), ())
    expected = [35, 6.4, 8.1, 3.6, 4.5, 2.8, 3.3, 0, 0]
    assert np.concatenate([getattr(earth(model), name) for name in FIELDS]) == pytest.approx(
        expected
    )
    assert load(tmp_path, model_text(model)).to_dict() == model.to_dict()


def test_a_raysum_row_gives_the_strike_and_dip_of_its_top(tmp_path):
    rows = RAYSUM.replace("\n0 3300", "\n9000 3300") + "8000 3000 7000 3900 1 0 0 0 300 20\n"
    model = load(tmp_path, rows + "0 3300 8200 4600 1 0 0 0 10 25\n")
    assert model.interfaces == ("base1", "base2", "base3")  # two Mohos, so neither has the name
    assert earth(model).dip.tolist() == [0, 20, 25]
    assert earth(model).dip_direction.tolist() == [0, 30, 100]


def test_a_prior_frees_the_moho_and_the_layers_beneath_follow(tmp_path):
    text = model96("2 4 2 2.4", "33 6.4 3.6 2.8", "50 8.1 4.5 3.3", "0 8.3 4.6 3.4")
    model = load(tmp_path, text, {"moho.depth": "uniform(20, 60)"})
    assert model.layers == ("layer1", "layer2", "layer3", "halfspace")
    assert model.free == ("moho.depth",) and earth(model).thickness.tolist() == [2, 38, 50]


def test_a_gradient_has_no_moho(tmp_path):
    model = load(tmp_path, model96("30 7.5 4.2 3.1", "0 7.7 4.3 3.2"))
    assert (model.layers, model.interfaces) == (("layer1", "halfspace"), ("base1",))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model96("20000 6400 3660 2800", "0 8100 4500 3300"), "row 13: .*vp = '6400'.* km/s"),
        (model96("3 6 3.5 2.7", "3 1.5 0 1.03", "0 8.1 4.5 3.3"), "row 14: Vs is 0.*water"),
        (model96("0 8.1 4.5 3.3"), "1 distinct layers"),
        (model96(*(f"1 {6 + n / 100} 3 3" for n in range(101))), "101 distinct layers"),
        (CPS.replace("ISOTROPIC", "TRANSVERSE ISOTROPIC"), "row 3: .*only ISOTROPIC"),
        (CPS.replace("CONSTANT", "VARIABLE"), "row 7: .*uniform layers"),
        (CPS.replace("-5 6.4", "-5 6,4"), "row 13: '6,4' is not a number; .*point"),
        (CPS[:-12], "row 17: 6 numbers where row 13 has 10"),
        (CPS[:30], "ends inside"),
        (HEADER, "no row is a layer"),
        ("35 2.8 6.4 3.6\n0 3.3 8.1 4.5\n", "row 1: .*Raysum rows .* m/s"),
        (RAYSUM.replace("35000", "35"), "row 2: thickness 35 seems to be in km"),
        (RAYSUM.replace("3600 1 0", "3600 0 -50"), "row 2: .*anisotropy must lie between"),
        (RAYSUM.replace("0 0\n0 3300", "0 9\n0 3300"), "row 2: its dip would be the surface's"),
        (RAYSUM.replace(" 0 0\n", "\n"), "row 2: 8 numbers"),
    ],
    ids=range(15),
)
def test_what_cannot_be_modelled_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"earth\.mod: .*{words}"):
        load(tmp_path, text)


@needs_shared
def test_the_start_model_of_seoul():
    path = SHARED / "data" / "korea-snu-cps" / "start.mod"
    rows, found = np.loadtxt(path, skiprows=12), earth(load_model(path))
    assert found.thickness[0] == 55 and found.thickness.sum() == rows[:-1, 0].sum()
    assert found.vs == pytest.approx(rows[25:, 2])
