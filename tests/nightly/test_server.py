import socket

from glucast.nightly.server import claimed_port


def test_two_servers_that_start_together_get_a_port_each():
    with claimed_port(0) as first, claimed_port(first) as second:
        assert second != first
        socket.create_server(("127.0.0.1", first)).close()  # the claim does not keep the server out
    with claimed_port(first) as again:
        assert again == first


def test_a_port_that_another_program_listens_on_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as other, claimed_port(taken := other.getsockname()[1]) as port:
        assert port != taken
