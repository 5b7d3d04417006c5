"""The demo's embedded broker."""

from paho.mqtt import publish

from tests.support.servers import HOST, EmbeddedBroker, Subscriber


def test_a_client_gets_only_the_retained_messages_of_its_own_subscription():
    with EmbeddedBroker() as broker:
        for topic in ("a", "b"):
            publish.single(topic, "1", qos=1, retain=True, hostname=HOST, port=broker.port)
        with Subscriber(broker.port, "a") as first, Subscriber(broker.port, "b") as second:
            assert first.wait("a") == second.wait("b") == [1]
            assert second.messages("a") == []
