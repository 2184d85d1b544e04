import pytest
from channels import channel_of, noise
from emulators import assert_same_signal, port_table, receive


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "source", "target"), [("ris", "gnb", "ue"), ("vlc_indoor", "luminaire", "receiver")]
)
def test_the_preset_streams_through_serve(serve, preset, source, target):
    ports = f"nodes.{source}.input={port_table('pull', 'raw')}", f"nodes.{target}.output={port_table('push', 'raw')}"
    client, x = serve(preset, *ports).client, noise(1, 30_000)
    receiver, telemetry = client.receiver(), client.telemetry("clusters")
    client.transmitter().send(x)
    assert_same_signal(receive(receiver, 30_000), channel_of(preset).process(x))
    assert len(telemetry.receive().fields["clusters"]) > 10
