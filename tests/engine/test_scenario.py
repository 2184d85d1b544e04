import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.scenario.presets import preset_names, preset_summary, preset_text


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_loads_by_name_and_as_a_file(name, tmp_path):
    (tmp_path / "copy.toml").write_text(preset_text(name), encoding="utf-8")
    assert load_scenario(tmp_path / "copy.toml") == load_scenario(name)
    assert len(preset_summary(name)) > 20


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("links[0].modle=uma", 'uma: links[0].modle: unknown key. Did you mean "model"?'),
        ("carrier_hz=3.5", "uma: carrier_hz = 3.5 is below the sample rate. For 3.5 GHz write 3.5e9."),
        ("sample_rate_hz=30.72", "For 30.72 MS/s write 30.72e6"),
        ("nodes.ue.position=[1,2,3]", 'nodes.ue.position: unknown key. Did you mean "position_m"?'),
        ("links[0].model=umaa", "links[0].model: unknown model 'umaa'. Did you mean \"uma\"?"),
        ("links[0].to=eu", "links[0].to: no node is named 'eu'"),
        ("links[0].to=gnb", "links[0].to: a link with geometry needs two different nodes"),
        ("links[0].condition=maybe", "links[0].condition: should be 'los', 'nlos' or 'auto'; got 'maybe'"),
        ("links[0].rays_per_cluster=0", "uma: links[0].rays_per_cluster: should be greater than or equal to 1"),
        ("links[0].nlos.correlation.delay.site_azimuth=-0.99", "no set of variables can have these correlations"),
        ("links[0].nlos.birth_rate=1e6", "above the limit"),
        ("nodes.ue.position_m=[1,2]", "nodes.ue.position_m[2]: missing. Give three numbers: east, north and up"),
        ("nodes.ue.position_m=[1,2,nan]", "nodes.ue.position_m[2]: should be a finite number"),
        ("nodes.ue.trajectory={waypoints_m=[[0,0,0],[1,1,1]], speed_mps=1}", "Remove position_m or trajectory"),
        ("nodes.ue.array={kind='upa', elements=4}", "takes rows and columns"),
        ("nodes.ue.position_m=[1e300,0,0]", "nodes.ue.position_m: farther from the origin than the limit"),
        ("version=2", "Upgrade Fadeline"),
        ("seed=true", "seed: should be a number"),
        ("links[3].model=uma", "expected an index below 1"),
        ("seed", "write key=value"),
    ],
)
def test_a_mistake_is_named_with_its_fix(override, message):
    with pytest.raises(ScenarioError) as error:
        load_scenario("uma", overrides=[override])
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_an_override_in_the_link_reaches_both_conditions_unless_one_is_named():
    link = load_scenario("uma", overrides=["links[0].rays_per_cluster=5", "links[0].los.rays_per_cluster=7"]).links[0]
    assert (link.los.rays_per_cluster, link.nlos.rays_per_cluster, link.nlos.birth_rate) == (7, 5, 20)


def test_a_number_replaces_a_whole_law_and_a_table_changes_only_its_keys():
    overrides = ["links[0].lg_delay_spread_s=-7", "links[0].shadowing_db.deviation=2"]
    nlos = load_scenario("uma", overrides=overrides).links[0].nlos
    delay = nlos.lg_delay_spread_s
    assert (delay.mean.constant, delay.mean.per_lg_ghz, delay.deviation.constant) == (-7, 0, 0)
    assert (nlos.shadowing_db.deviation.constant, nlos.shadowing_db.correlation_m) == (2, 50)


def test_a_scenario_is_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        load_scenario("uma").seed = 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_load_as_editors_save_them(encoding, newline, tmp_path):
    (tmp_path / "saved.toml").write_bytes(preset_text("uma").replace("\n", newline).encode(encoding))
    assert load_scenario(tmp_path / "saved.toml") == load_scenario("uma")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed = ", "not valid TOML"),
        (b"\n# caf\xe9", "line 2 is not Unicode"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
)
def test_an_unreadable_file_is_named(content, message, tmp_path):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=f"bad.toml: .*{message}"):
        load_scenario(tmp_path / "bad.toml")


def test_a_missing_file_suggests_a_preset():
    with pytest.raises(ScenarioError, match=r'no such file or preset\. Did you mean "uma"'):
        load_scenario("uma.tml")


KEYS = [
    "seed",
    "nodes",
    "nodes.ue",
    "nodes.ue.array",
    "nodes.ue.output",
    "links",
    "links[0]",
    "links[0].model",
    "links[0].los",
]
VALUES = ["1", "-1", "1e400", "true", "[]", "[[]]", "[1]", "{}", "{a=1}", "'x'", "", "1979-05-27", "[{}]", "9" * 400]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from(KEYS) | st.text(max_size=8), st.sampled_from(VALUES) | st.text(max_size=8)),
        max_size=3,
    )
)
def test_any_override_gives_a_scenario_or_a_scenario_error(pairs):
    try:
        outcome = load_scenario("uma", overrides=[f"{key}={value}" for key, value in pairs]).links[0].model
    except ScenarioError as error:
        outcome = str(error)
    assert outcome.startswith(("uma", "override"))
