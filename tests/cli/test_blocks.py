import re

import pytest

from burnthrough.cli.blocks import blocks
from burnthrough.core.catalogue import SHIPPED
from burnthrough.errors import InputError
from burnthrough.jobs.block_help import Parameter, describe
from tools.block_reference import PAGE, reference


def test_every_block_is_listed(capsys):
    blocks()
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert set(SHIPPED) <= listed


@pytest.mark.parametrize("name", SHIPPED)
def test_every_block_and_parameter_is_described(name):
    entry = describe(name)
    assert entry.summary.endswith(".") and entry.summary != "No description."
    assert all(parameter.help for parameter in entry.parameters)


def test_nested_parameters_are_named_as_set_takes_them():
    parameters = {parameter.name: parameter[1:4] for parameter in describe("emulator").parameters}
    assert parameters["jammers.N.jnr_db"] == ("number", "30.0", "dB")
    assert parameters["clutter.cnr_db"] == ("number", "", "dB")
    assert describe("file").parameters[0] == Parameter(
        "path", "path", "required", "", "The recording, as in --set source.path=FILE."
    )


def test_a_users_block_is_shown_and_its_text_stays_text(tmp_path, capsys):
    (tmp_path / "own.py").write_text(
        "from burnthrough import Block, param\n"
        "class Gain(Block):\n"
        "    'Scales [/bold] :smile: samples.'\n"
        "    gain_db: float = param(3.0, 'The [red]gain', unit='dB')\n"
    )
    blocks(f"{tmp_path / 'own.py'}:Gain")
    shown = " ".join(capsys.readouterr().out.split())
    assert "Scales [/bold] :smile: samples. Needs `samples`." in shown
    assert "gain_db = 3.0 (number, in dB) The [red]gain." in shown


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'pooled'"):
        blocks("poold")


def test_the_reference_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run python tools/block_reference.py"


@pytest.mark.parametrize("name", SHIPPED)
def test_the_reference_page_leads_to_every_parameter(name, sections):
    entry = describe(name)
    assert named_in(sections, name, entry.stage) == {each.name for each in entry.parameters}


@pytest.fixture(scope="module")
def sections():
    return dict(each.split("\n", 1) for each in re.split(r"^#+ ", reference(), flags=re.M))


def named_in(sections, block, stage):
    """The parameters that a reader finds for a block, by following what the page says."""

    def listed(title):
        return set(re.findall(r"^- `([\w.]+)", sections[title], re.M))

    def in_sentence(pattern):
        return set(re.findall(r"`(.+?)`", " ".join(re.findall(pattern, sections[block]))))

    found = listed(block) | listed(stage) | in_sentence(r"takes (`.*), as \[")
    for other in re.findall(r"parameters of \[(.+?)\]", sections[block]):
        found |= named_in(sections, other, stage) - in_sentence(r", but not (.*)")
    return found - in_sentence(r"It does not take (.*)")
