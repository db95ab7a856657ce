"""Components have only their own keys."""

import pytest

from envs.errors import InputError
from marl.config.compose import compose


def test_a_methods_file_sets_no_option_that_the_users_encoder_lacks():
    encoder = compose(["method=hdg", "encoder=mlp"]).encoder
    assert encoder.model_dump() == {"name": "mlp", "head": 200, "width": 200, "layers": 4}


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("encoder.widht=3", "encoder.widht: unknown key of the encoder 'hgnn'; did you mean 'width'"),
        ("encoder.haed=3", "did you mean 'head'"),
        ("shop.job=3", "shop.job: unknown key.*did you mean 'jobs'"),
        ("shop.objective=[energy]", "did you mean 'objectives'"),
        ("shop.mappo.lr=0.1", "shop.mappo: unknown key"),
        ("encoder.playouts=true", "encoder.playouts: unknown key"),
        ("encoder.hidden=8", "encoder.hidden: unknown key of the encoder 'hgnn'"),
        ("encoder=mlp encoder.attention=true", "encoder.attention: unknown key of the encoder 'mlp'"),
        ("encoder=gin encoder.prior_weights.cost=1", "encoder.prior_weights: unknown key of the encoder 'gin'"),
        ("encoder.width=1", "encoder.width: is 1"),
        ("method.mgda=true", "method.mgda: unknown key"),
        ("callbacks=iterated_greedy", "set method.weight to a number"),
    ],
)
def test_a_wrong_key_or_value_is_named(word, message):
    with pytest.raises(InputError, match=message):
        compose(word.split())


def test_a_hierarchy_may_have_defaults_of_its_own_on_a_shop():
    choices = ([], ["hierarchy=jobs"], ["hierarchy=jobs", "method.lr=0.1"])
    assert [compose(["shop=dynamic", *words]).method.lr for words in choices] == [0.002, 0.0008, 0.1]
