import json

import jsonschema
import pytest
import yaml

from mcpower.results.spec_text import to_yaml
from mcpower.spec import source
from mcpower.spec.schema import json_schema
from mcpower.study import build
from tests.support import ROOT, load_shipped, study

SHIPPED = sorted((ROOT / "experiments").glob("*/*.yaml"))


def test_the_published_schema_is_current():
    assert json.loads((ROOT / "experiments" / "spec.schema.json").read_text()) == json_schema(), "run `make schema`"


@pytest.fixture(scope="module")
def validator():
    schema = json_schema()
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_shipped_spec_fits_the_schema_and_survives_being_written_out(path, validator):
    validator.validate(yaml.safe_load(path.read_text()))
    loaded = load_shipped(path)
    again = build.build(source.parse(to_yaml(loaded.spec), source.Source()), loaded.source)
    assert again.cells == loaded.cells


@pytest.mark.parametrize(
    "fields",
    [
        {"replicatons": 5},
        {"tests": [{"test": "peak", "omit": 2}]},
        {"tests": {"test": "coefficient", "se": "ewc", "point": 2}},
    ],
)
def test_the_schema_rejects_unknown_fields_and_options(fields, validator):
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(study(**fields))
