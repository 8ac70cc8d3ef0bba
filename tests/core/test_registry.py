import pytest
from helpers import drawn
from skyhaul.core.blueprint import closest_preset


@pytest.mark.parametrize("name", ["AssociationCellsTight-v0", "AssociationRate-v0", "CranDense-v0", "Deployment-v0"])
def test_an_instance_is_most_like_the_id_that_drew_it(name):
    assert closest_preset(drawn(name)) == name
